import { randomUUID } from 'node:crypto';
import type { Socket } from 'node:net';
import type {
  IConnackPacket,
  IConnectPacket,
  IPublishPacket,
  ISubscribePacket,
  IUnsubscribePacket,
  Packet,
  QoS,
} from 'mqtt-packet';
import {
  BROKER_FILTER_CHARS,
  BROKER_INFLIGHT_PER_CLIENT,
  BROKER_LOGIN_MS,
  BROKER_PACKET_BYTES,
  BROKER_SUBSCRIPTIONS_PER_CLIENT,
  BROKER_SUBSCRIPTIONS_PER_GUEST,
} from '../limits.ts';
import { isFilter, isTopic } from '../mqtt/topics.ts';
import type { BrokerAccess, BrokerUser } from './access.ts';
import type { Connections } from './connections.ts';
import { type Message, messageFrom } from './message.ts';
import { REASON, returnCodeOf, Violation } from './reasons.ts';
import type { Router } from './router.ts';
import { type Subscription, Subscriptions } from './subscriptions.ts';
import { encodePacket, readPackets } from './wire.ts';

const LAST_MESSAGE_ID = 0xffff;
/** Where a Mosquitto bridge tells the far broker that it is up, unless it is told not to. */
const BRIDGE_NOTICE = /^\$SYS\/broker\/connection\/.+\/state$/;

const TERMS: IConnackPacket['properties'] = {
  // A lasting session would make the broker queue messages for a client that has gone.
  sessionExpiryInterval: 0,
  receiveMaximum: BROKER_INFLIGHT_PER_CLIENT,
  maximumPacketSize: BROKER_PACKET_BYTES,
  sharedSubscriptionAvailable: false,
};

interface Broker {
  access: BrokerAccess;
  connections: Connections;
  router: Router;
}

/** One client of the embedded broker, in MQTT 3.1, 3.1.1 or 5. Nothing outlives its socket. */
export class Session {
  private login?: { user: BrokerUser; id: string };
  /** Of MQTT: 3 is 3.1, and 4 is 3.1.1. It is 0 until the client has said. */
  private version = 0;
  private isBridge = false;
  private wishes: IConnectPacket['properties'];
  private will?: Message;
  private silence?: NodeJS.Timeout;
  private readonly subscriptions = new Subscriptions();
  /** The client's QoS 2 messages that were passed on, so that a repeat is not. */
  private readonly unreleased = new Set<number | undefined>();
  private unacknowledged = 0;
  private lastMessageId = 0;

  constructor(
    private readonly socket: Socket,
    private readonly broker: Broker,
  ) {}

  start(): void {
    this.endAfterSilence(BROKER_LOGIN_MS);
    this.socket.once('close', () => this.end());
    readPackets(
      this.socket,
      (packet) => this.receive(packet),
      (reason) => this.end(reason),
    );
  }

  offer(message: Message, isOwn: boolean): void {
    const matches = this.subscriptions.matching(message.topic).filter(({ nl }) => !(nl && isOwn));
    if (matches.length === 0) return;
    this.deliver(message, matches, message.retain && matches.some(({ rap }) => rap));
  }

  end(reasonCode?: number): void {
    const { login, will } = this;
    if (reasonCode) this.explain(reasonCode);
    this.login = undefined;
    clearTimeout(this.silence);
    this.broker.connections.close(this.socket);
    if (!login) return;
    this.broker.router.leave(login.id);
    if (will) this.broker.router.publish(will, this);
  }

  private explain(reasonCode: number): void {
    if (!this.version) return;
    if (!this.login) this.answerLogin(reasonCode);
    else if (this.version === 5) this.send({ cmd: 'disconnect', reasonCode });
  }

  private receive(packet: Packet): void {
    if (this.login) this.serve(packet, this.login.user);
    else if (packet.cmd === 'connect') this.connect(packet);
    else this.end();
  }

  private serve(packet: Packet, user: BrokerUser): void {
    const { messageId } = packet;
    this.silence?.refresh();
    switch (packet.cmd) {
      case 'publish':
        this.publish(packet, user);
        break;
      case 'pubrel':
        this.unreleased.delete(messageId);
        this.send({ cmd: 'pubcomp', messageId, reasonCode: REASON.success });
        break;
      case 'pubrec':
        if ((packet.reasonCode ?? 0) >= REASON.unspecified) this.settle();
        else this.send({ cmd: 'pubrel', messageId, reasonCode: REASON.success });
        break;
      case 'puback':
      case 'pubcomp':
        this.settle();
        break;
      case 'subscribe':
        this.subscribe(packet, user);
        break;
      case 'unsubscribe':
        this.unsubscribe(packet);
        break;
      case 'pingreq':
        this.send({ cmd: 'pingresp' });
        break;
      case 'disconnect':
        // With any reason but success, a client of MQTT 5 asks for its will to be sent.
        if (!packet.reasonCode) this.will = undefined;
        this.end();
        break;
      default:
        throw new Violation(REASON.protocolError);
    }
  }

  private connect(packet: IConnectPacket & { bridgeMode?: boolean }): void {
    const { access, connections, router } = this.broker;
    const { will, properties, keepalive = 0 } = packet;
    this.version = packet.protocolVersion ?? 4;
    this.isBridge = packet.bridgeMode ?? false;
    if (properties?.authenticationMethod) throw new Violation(REASON.badAuthenticationMethod);
    const user = access.identify(packet.username, packet.password);
    if (!user) throw new Violation(REASON.notAuthorized);
    if (!connections.logIn(this.socket, user)) throw new Violation(REASON.quotaExceeded);
    if (will && isTopic(will.topic) && access.mayPublish(user, will.topic)) {
      this.will = messageFrom(will, user);
    }
    this.wishes = properties;
    const assignedClientIdentifier = packet.clientId ? undefined : randomUUID();
    // Taking a client's id disconnects it, which a monitor must not do to an agent.
    this.login = { user, id: `${user}:${assignedClientIdentifier ?? packet.clientId}` };
    router.join(this.login.id, this);
    this.endAfterSilence(1.5 * keepalive * 1000);
    this.answerLogin(REASON.success, { ...TERMS, assignedClientIdentifier });
  }

  private answerLogin(reasonCode: number, properties?: IConnackPacket['properties']): void {
    const returnCode = returnCodeOf(reasonCode);
    this.send({ cmd: 'connack', sessionPresent: false, reasonCode, returnCode, properties });
  }

  private publish(packet: IPublishPacket, user: BrokerUser): void {
    const { topic, qos, messageId } = packet;
    if (packet.properties?.topicAlias !== undefined) throw new Violation(REASON.badTopicAlias);
    if (!isTopic(topic)) throw new Violation(REASON.badTopic);
    const allowed = this.broker.access.mayPublish(user, topic);
    // MQTT 3 can say no only by hanging up, after which a bridge would relay nothing.
    if (!allowed && this.version < 5 && !this.isBridge && !BRIDGE_NOTICE.test(topic)) {
      throw new Violation(REASON.notAuthorized);
    }
    if (allowed && !(qos === 2 && this.unreleased.has(messageId))) {
      if (qos === 2 && this.unreleased.add(messageId).size > BROKER_INFLIGHT_PER_CLIENT) {
        throw new Violation(REASON.tooManyInFlight);
      }
      this.broker.router.publish(messageFrom(packet, user), this);
    }
    const reasonCode = allowed ? REASON.success : REASON.notAuthorized;
    if (qos > 0) this.send({ cmd: qos === 1 ? 'puback' : 'pubrec', messageId, reasonCode });
  }

  private subscribe(packet: ISubscribePacket, user: BrokerUser): void {
    const identifier = packet.properties?.subscriptionIdentifier;
    if (identifier !== undefined && !(Number.isInteger(identifier) && identifier > 0)) {
      throw new Violation(REASON.protocolError);
    }
    const owedRetained = new Map<string, Subscription>();
    const granted = packet.subscriptions.map((wanted) => {
      const { topic: filter, qos, rh: retainHandling = 0 } = wanted;
      const refusal = this.refusalOf(filter, user);
      if (refusal) return this.version === 5 ? refusal : REASON.unspecified;
      const subscription = { ...wanted, identifier };
      if (retainHandling === 0 || (retainHandling === 1 && !this.subscriptions.has(filter))) {
        owedRetained.set(filter, subscription);
      }
      this.subscriptions.add(subscription);
      return qos;
    });
    this.send({ cmd: 'suback', messageId: packet.messageId, granted });
    for (const [filter, subscription] of owedRetained) {
      for (const message of this.broker.router.retainedFor(filter)) {
        this.deliver(message, [subscription], true);
      }
    }
  }

  private refusalOf(filter: string, user: BrokerUser): number | undefined {
    if (filter.length > BROKER_FILTER_CHARS || !isFilter(filter)) return REASON.badFilter;
    if (!this.broker.access.maySubscribe(user, filter)) return REASON.notAuthorized;
    const most =
      user === 'agent' ? BROKER_SUBSCRIPTIONS_PER_CLIENT : BROKER_SUBSCRIPTIONS_PER_GUEST;
    const fits = this.subscriptions.size < most || this.subscriptions.has(filter);
    return fits ? undefined : REASON.quotaExceeded;
  }

  private unsubscribe({ messageId, unsubscriptions }: IUnsubscribePacket): void {
    const granted = unsubscriptions.map((filter) =>
      this.subscriptions.delete(filter) ? REASON.success : REASON.noSuchSubscription,
    );
    this.send({ cmd: 'unsuback', messageId, granted });
  }

  /** One copy, however many of the client's subscriptions match. */
  private deliver(message: Message, matches: Subscription[], retain: boolean): void {
    const { login, wishes, socket } = this;
    if (!login || socket.destroyed) return;
    if (!this.broker.access.mayReceive(login.user, message.topic)) return;
    // Nothing is ever sent again, so a client with a full window loses nothing by QoS 0.
    const hasRoom = this.unacknowledged < (wishes?.receiveMaximum ?? LAST_MESSAGE_ID);
    const wanted = hasRoom ? Math.max(...matches.map(({ qos }) => qos)) : 0;
    const qos = Math.min(message.qos, wanted) as QoS;
    const messageId = (this.lastMessageId % LAST_MESSAGE_ID) + 1;
    const identifiers = matches.flatMap(({ identifier }) => identifier ?? []);
    const subscriptionIdentifier = identifiers.length > 0 ? identifiers : undefined;
    const properties = { ...message.properties, subscriptionIdentifier };
    const bytes = encodePacket(
      { ...message, cmd: 'publish', dup: false, qos, retain, messageId, properties },
      this.version,
    );
    if (bytes.length > (wishes?.maximumPacketSize ?? bytes.length)) return;
    if (qos > 0) {
      this.lastMessageId = messageId;
      this.unacknowledged++;
    }
    this.broker.connections.write(socket, bytes);
  }

  private settle(): void {
    this.unacknowledged = Math.max(0, this.unacknowledged - 1);
  }

  private send(packet: Packet): void {
    this.broker.connections.write(this.socket, encodePacket(packet, this.version));
  }

  /** Never, if `ms` is 0. */
  private endAfterSilence(ms: number): void {
    clearTimeout(this.silence);
    this.silence = ms > 0 ? setTimeout(() => this.end(REASON.keepAliveTimeout), ms) : undefined;
  }
}
