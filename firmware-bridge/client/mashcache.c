#include "mashcache.h"

#define VERSION 1
#define DIGEST_SIZE 32
/* Every field but the path's text, each at its longest. */
#define REQUEST_OVERHEAD 104
/* One lost message says little of an agent. So many in a row, and the next agent is asked. */
#define SILENCES_PER_TURN 3

enum { CBOR_UINT = 0, CBOR_BYTES = 2, CBOR_TEXT = 3, CBOR_ARRAY = 4, CBOR_MAP = 5, CBOR_TAG = 6 };
enum { STATUS_BLOCK = 200, STATUS_WAIT = 202, STATUS_CHANGED = 412, STATUS_NO_VERSION = 505 };

typedef struct {
  const uint8_t *at;
  size_t left;
} reader;

/* A number is in `count`. A string has `count` bytes at `bytes`. */
typedef struct {
  unsigned type;
  uint32_t count;
  const uint8_t *bytes;
} item;

typedef struct {
  uint32_t version, id, status, offset, length, size;
  const uint8_t *sha256, *data;
} reply;

static void copy(void *to, const void *from, size_t size) {
  for (size_t i = 0; i < size; i++) ((uint8_t *)to)[i] = ((const uint8_t *)from)[i];
}

static int equal(const void *a, const void *b, size_t size) {
  for (size_t i = 0; i < size; i++) {
    if (((const uint8_t *)a)[i] != ((const uint8_t *)b)[i]) return 0;
  }
  return 1;
}

static uint32_t length_of(const char *text) {
  uint32_t length = 0;
  while (text[length] != '\0') length++;
  return length;
}

static uint8_t *put_head(uint8_t *out, unsigned type, uint32_t count) {
  unsigned size = count < 24 ? 0 : count <= 0xff ? 1 : count <= 0xffff ? 2 : 4;
  *out++ = (uint8_t)(type << 5 | (size == 0 ? count : 24 + size / 2));
  while (size-- > 0) *out++ = (uint8_t)(count >> 8 * size);
  return out;
}

static uint8_t *put_string(uint8_t *out, unsigned type, const void *bytes, uint32_t size) {
  out = put_head(out, type, size);
  copy(out, bytes, size);
  return out + size;
}

static uint8_t *put_text(uint8_t *out, const char *text) {
  return put_string(out, CBOR_TEXT, text, length_of(text));
}

static uint8_t *put_number(uint8_t *out, const char *key, uint32_t value) {
  return put_head(put_text(out, key), CBOR_UINT, value);
}

static void send_request(const mashcache_transfer *transfer) {
  const mashcache_progress *progress = &transfer->progress;
  uint8_t message[REQUEST_OVERHEAD + MASHCACHE_PATH_MAX];
  uint8_t *out = put_head(message, CBOR_MAP, progress->length > 0 ? 7 : 6);
  out = put_number(out, "v", VERSION);
  out = put_number(out, "id", transfer->id);
  out = put_number(out, "turn", transfer->turn);
  out = put_text(put_text(out, "path"), transfer->options.path);
  out = put_number(out, "offset", progress->offset);
  out = put_number(out, "size", transfer->options.block_size);
  if (progress->length > 0) {
    out = put_string(put_text(out, "sha256"), CBOR_BYTES, progress->sha256, DIGEST_SIZE);
  }
  transfer->options.publish(transfer->options.user, message, (size_t)(out - message));
}

/* Reads one head, and a string's bytes. Returns 0 if the message is malformed. */
static int get_item(reader *in, item *out) {
  if (in->left == 0) return 0;
  unsigned info = *in->at & 31u;
  size_t size = info < 24 ? 0 : (size_t)1 << (info - 24);
  if (info > 27 || size >= in->left) return 0;
  out->type = *in->at++ >> 5;
  out->count = info < 24 ? info : 0;
  in->left -= 1 + size;
  for (; size > 0; size--, in->at++) {
    out->count = out->count >> 24 ? UINT32_MAX : out->count << 8 | *in->at;
  }
  out->bytes = in->at;
  if (out->type != CBOR_BYTES && out->type != CBOR_TEXT) return 1;
  if (out->count > in->left) return 0;
  in->at += out->count;
  in->left -= out->count;
  return 1;
}

/* Passes over what `outer` contains, without recursion: a later version may add any field. */
static int skip_contents(reader *in, const item *outer) {
  item inner;
  uint32_t pending = 0;
  for (const item *last = outer;; last = &inner, pending--) {
    if (last->type == CBOR_ARRAY || last->type == CBOR_MAP) {
      if (last->count > in->left) return 0;
      pending += last->type == CBOR_MAP ? 2 * last->count : last->count;
    }
    if (last->type == CBOR_TAG) pending++;
    if (pending == 0) return 1;
    if (pending > in->left || !get_item(in, &inner)) return 0;
  }
}

static int is_key(const item *key, const char *name) {
  return key->count == length_of(name) && equal(key->bytes, name, key->count);
}

static int parse_reply(const uint8_t *payload, size_t size, reply *out) {
  reader in;
  item map, key, value;
  in.at = payload;
  in.left = size;
  out->version = out->id = out->status = out->offset = out->length = out->size = 0;
  out->sha256 = out->data = NULL;
  if (!get_item(&in, &map) || map.type != CBOR_MAP) return 0;
  for (uint32_t field = 0; field < map.count; field++) {
    if (!get_item(&in, &key) || key.type != CBOR_TEXT) return 0;
    if (!get_item(&in, &value) || !skip_contents(&in, &value)) return 0;
    if (value.type == CBOR_UINT) {
      if (is_key(&key, "v")) out->version = value.count;
      if (is_key(&key, "id")) out->id = value.count;
      if (is_key(&key, "status")) out->status = value.count;
      if (is_key(&key, "offset")) out->offset = value.count;
      if (is_key(&key, "length")) out->length = value.count;
    } else if (value.type == CBOR_BYTES && is_key(&key, "data")) {
      out->data = value.bytes;
      out->size = value.count;
    } else if (value.type == CBOR_BYTES && is_key(&key, "sha256") && value.count == DIGEST_SIZE) {
      out->sha256 = value.bytes;
    }
  }
  return in.left == 0;
}

static mashcache_state verdict_on(const mashcache_progress *progress) {
  mashcache_sha256 hash;
  uint8_t digest[DIGEST_SIZE];
  if (progress->length == 0 || progress->offset < progress->length) return MASHCACHE_RUNNING;
  copy(&hash, &progress->hash, sizeof hash);
  mashcache_sha256_finish(&hash, digest);
  return equal(digest, progress->sha256, DIGEST_SIZE) ? MASHCACHE_DONE : MASHCACHE_CORRUPT;
}

static mashcache_state take_block(mashcache_transfer *transfer, const reply *block) {
  const mashcache_options *options = &transfer->options;
  mashcache_progress *progress = &transfer->progress;
  int is_next = block->sha256 && block->offset == progress->offset && block->size > 0 &&
                block->size <= options->block_size && block->offset < block->length &&
                block->size <= block->length - block->offset;
  if (!is_next) return MASHCACHE_RUNNING;
  if (progress->length > 0 && (block->length != progress->length ||
                               !equal(block->sha256, progress->sha256, DIGEST_SIZE))) {
    return MASHCACHE_RUNNING;
  }
  if (options->write(options->user, block->offset, block->data, block->size, block->length) != 0) {
    return MASHCACHE_WRITE_FAILED;
  }
  copy(progress->sha256, block->sha256, DIGEST_SIZE);
  progress->length = block->length;
  progress->offset += block->size;
  mashcache_sha256_update(&progress->hash, block->data, block->size);
  transfer->id++;
  transfer->attempts = transfer->silences = 0;
  transfer->is_due = 1;
  return verdict_on(progress);
}

/* FNV-1a. Ids start from the path, so that a late answer about another item is not taken. */
static uint32_t first_id(const char *path) {
  uint32_t id = 2166136261u;
  while (*path != '\0') id = (id ^ (uint8_t)*path++) * 16777619u;
  return id;
}

mashcache_state mashcache_resume(mashcache_transfer *transfer, const mashcache_options *options,
                                 const mashcache_progress *saved) {
  uint32_t path_length = options->path ? length_of(options->path) : 0;
  int is_usable = path_length > 0 && path_length <= MASHCACHE_PATH_MAX && options->publish &&
                  options->write && options->block_size > 0 && options->timeout_ms > 0 &&
                  options->max_attempts > 0 && saved->offset <= saved->length &&
                  saved->hash.count == saved->offset;
  transfer->status = 0;
  if (!is_usable) return transfer->state = MASHCACHE_INVALID;
  copy(&transfer->options, options, sizeof *options);
  copy(&transfer->progress, saved, sizeof *saved);
  transfer->id = first_id(options->path) + saved->offset;
  transfer->turn = transfer->asked_at_ms = 0;
  transfer->attempts = transfer->silences = 0;
  transfer->is_due = 1;
  return transfer->state = verdict_on(&transfer->progress);
}

mashcache_state mashcache_start(mashcache_transfer *transfer, const mashcache_options *options) {
  transfer->progress.offset = transfer->progress.length = 0;
  mashcache_sha256_init(&transfer->progress.hash);
  return mashcache_resume(transfer, options, &transfer->progress);
}

mashcache_state mashcache_poll(mashcache_transfer *transfer, uint32_t now_ms) {
  if (transfer->state != MASHCACHE_RUNNING) return transfer->state;
  if (!transfer->is_due) {
    if (now_ms - transfer->asked_at_ms < transfer->options.timeout_ms) return MASHCACHE_RUNNING;
    if (++transfer->attempts >= transfer->options.max_attempts) {
      return transfer->state = MASHCACHE_TIMED_OUT;
    }
    if (++transfer->silences >= SILENCES_PER_TURN) {
      transfer->silences = 0;
      transfer->turn++;
    }
  }
  transfer->is_due = 0;
  transfer->asked_at_ms = now_ms;
  send_request(transfer);
  return transfer->state;
}

mashcache_state mashcache_receive(mashcache_transfer *transfer, const uint8_t *payload,
                                  size_t size) {
  reply answer;
  if (transfer->state != MASHCACHE_RUNNING) return transfer->state;
  if (!parse_reply(payload, size, &answer) || answer.id != transfer->id) return MASHCACHE_RUNNING;
  if (answer.version != VERSION) answer.status = STATUS_NO_VERSION;
  if (answer.status < STATUS_BLOCK || answer.status > 599) return MASHCACHE_RUNNING;
  transfer->status = (uint16_t)answer.status;
  if (answer.status == STATUS_BLOCK) {
    transfer->state = take_block(transfer, &answer);
  } else if (answer.status == STATUS_WAIT) {
    transfer->attempts = transfer->silences = 0;
  } else if (answer.status >= 500) {
    /* Another agent may fare better. It is asked when this request's time is up. */
    transfer->silences = SILENCES_PER_TURN;
  } else if (answer.status >= 400) {
    transfer->state = answer.status == STATUS_CHANGED ? MASHCACHE_CHANGED : MASHCACHE_REFUSED;
  }
  return transfer->state;
}
