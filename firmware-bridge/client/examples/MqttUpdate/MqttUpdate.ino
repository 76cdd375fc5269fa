// Updates an ESP32 over MQTT. `mashcache mqtt --device` prints the broker, login and topic.
#include <PubSubClient.h>
#include <Update.h>
#include <WiFi.h>
#include <mashcache.h>

#define DEVICE "porch-light"
#define TOPIC "mashcache/COMMUNITY/_devices/" DEVICE
const uint16_t BLOCK_SIZE = 1024;

WiFiClient network;
PubSubClient mqtt(network);
mashcache_transfer transfer;
bool updating = false;

void publishRequest(void *, const uint8_t *payload, size_t size) {
  mqtt.publish(TOPIC "/get", payload, size);
}

int writeFlash(void *, uint32_t offset, const uint8_t *data, size_t size, uint32_t total) {
  if (offset == 0 && !Update.begin(total)) return -1;
  return Update.write(const_cast<uint8_t *>(data), size) == size ? 0 : -1;
}

void onMessage(char *, uint8_t *payload, unsigned int size) {
  if (updating) mashcache_receive(&transfer, payload, size);
}

void setup() {
  pinMode(0, INPUT_PULLUP);
  WiFi.begin("SSID", "WIFI-PASSWORD");
  mqtt.setServer("broker.example.org", 3144);
  mqtt.setBufferSize(BLOCK_SIZE + MASHCACHE_OVERHEAD + sizeof(TOPIC "/block") + 8);
  mqtt.setCallback(onMessage);
}

void loop() {
  if (!mqtt.connected() && mqtt.connect(DEVICE, "device", "MQTT-PASSWORD")) {
    mqtt.subscribe(TOPIC "/block");
  }
  mqtt.loop();

  if (!updating && digitalRead(0) == LOW) {  // the BOOT button
    mashcache_options options = {"fw/porch.bin", BLOCK_SIZE, 1000, 60, publishRequest, writeFlash, NULL};
    updating = mashcache_start(&transfer, &options) == MASHCACHE_RUNNING;
  }
  if (!updating) return;
  mashcache_state state = mashcache_poll(&transfer, millis());
  if (state == MASHCACHE_RUNNING) return;
  // Update.end() makes the new image the one to boot, so it comes after the SHA-256 has matched.
  if (state == MASHCACHE_DONE && Update.end()) ESP.restart();
  Update.abort();
  updating = false;
}
