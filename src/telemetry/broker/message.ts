import type { IConnectPacket, IPublishPacket, QoS } from 'mqtt-packet';
import type { BrokerUser } from './access.ts';
import { encodePacket } from './wire.ts';

/** The properties of MQTT 5 that are meant for a message's readers. */
const PASSED_ON = [
  'payloadFormatIndicator',
  'messageExpiryInterval',
  'contentType',
  'responseTopic',
  'correlationData',
  'userProperties',
];

export interface Message {
  topic: string;
  payload: Buffer;
  qos: QoS;
  retain: boolean;
  properties?: IPublishPacket['properties'];
}

/** Throws if it could not be sent on, so that the fault is the sender's and no reader's. */
export function messageFrom(sent: NonNullable<IConnectPacket['will']>, user: BrokerUser): Message {
  const { topic, payload, qos = 0, retain = false } = sent;
  if (qos > 2) throw new Error('no such QoS');
  const message: Message = {
    topic,
    payload: typeof payload === 'string' ? Buffer.from(payload) : payload,
    qos,
    retain: retain && user === 'agent',
  };
  if (sent.properties) {
    const passed = Object.entries(sent.properties).filter(([name]) => PASSED_ON.includes(name));
    if (passed.some(([, value]) => Array.isArray(value))) throw new Error('a repeated property');
    message.properties = Object.fromEntries(passed);
  }
  encodePacket({ ...message, cmd: 'publish', dup: false, qos: 0 }, 5);
  return message;
}
