import { messageOf } from '../../base/errors.ts';
import type { Context } from '../../context.ts';
import type { Group, Member } from '../../group/index.ts';
import { loginOf } from '../broker/access.ts';
import { BrokerHost } from '../broker/host.ts';
import { BROKER_PACKET_BYTES } from '../limits.ts';
import type { BrokerStatus } from '../state/status-types.ts';
import type { MqttMessageHandler } from '../types.ts';
import type { Endpoint } from './endpoint.ts';
import { fixOf, type LinkFault } from './faults.ts';
import { BrokerLink } from './link.ts';
import { Outbox } from './outbox.ts';
import {
  communityRoot,
  matchesFilter,
  type Named,
  TOPIC_KINDS,
  type TopicKind,
  topicName,
} from './topics.ts';

export type MemberMessageHandler = (member: Member, payload: Buffer) => void;

/** This agent's topics on whichever broker serves it now. */
export class Channel {
  readonly link: BrokerLink;
  private readonly host?: BrokerHost;
  private readonly outbox = new Outbox((event) => this.link.deliver(this.topic('event'), event));
  private readonly subscriptions: { filter: string; handler: MqttMessageHandler }[] = [];
  private readonly memberHandlers = new Map<TopicKind, MemberMessageHandler>();
  private readonly memberTopics = new Map<string, (payload: Buffer) => void>();
  private readonly announcers: (() => void)[] = [];
  private unsubscribers: (() => void)[] = [];
  private members = '';

  constructor(
    private readonly context: Context,
    private readonly group: Group,
    readonly external: Endpoint | undefined,
  ) {
    const { identity, log } = context;
    if (!external) this.host = new BrokerHost(context, group, () => this.follow());
    this.link = new BrokerLink({
      clientId: `mashcache-${identity.id}`,
      onMessage: (topic, payload) => this.dispatch(topic, payload),
      onConnect: () => {
        if (!this.link.fault) {
          log[external ? 'info' : 'debug'](`reporting to ${this.link.endpoint?.url}`);
        }
        this.announce();
        void this.outbox.flush();
      },
      onFault: (fault) => fault && this.logFault(fault),
      // The embedded broker's rules are our own.
      echoedTopics: () => (external ? TOPIC_KINDS.map((kind) => this.topic(kind)) : []),
    });
  }

  async start(): Promise<void> {
    this.unsubscribers = [
      this.context.events.subscribe((event) => this.outbox.add(JSON.stringify(event))),
      this.group.onChange(() => {
        void this.host?.followRole();
        this.follow();
      }),
    ];
    for (const event of this.context.events.recent) this.outbox.add(JSON.stringify(event));
    await this.host?.followRole();
    this.follow();
  }

  async stop(): Promise<void> {
    for (const unsubscribe of this.unsubscribers.splice(0)) unsubscribe();
    await this.link.stop();
    await this.host?.stop();
  }

  /** With the name that the group knows it by, which differs from a namesake's. */
  get self(): Named {
    return this.group.view().self;
  }

  topic(kind: TopicKind, agent: Named = this.self): string {
    const root = communityRoot(this.context.identity.keys.community);
    return `${root}/${this.nameOf(agent)}/${kind}`;
  }

  /** `announce` publishes what is retained. A broker that we have just reached has none of it. */
  onConnect(announce: () => void): void {
    this.announcers.push(announce);
  }

  subscribe(filter: string, handler: MqttMessageHandler): void {
    this.subscriptions.push({ filter, handler });
    this.resubscribe();
  }

  /** One topic of every other member of the group, so a fleet's size costs an agent nothing. */
  watchMembers(kind: TopicKind, handler: MemberMessageHandler | undefined): void {
    if (handler) this.memberHandlers.set(kind, handler);
    else this.memberHandlers.delete(kind);
    this.resubscribe();
  }

  status(): Omit<BrokerStatus, 'refusedReports'> {
    const { fault } = this.link;
    return {
      kind: this.external ? 'external' : 'embedded',
      url: this.link.endpoint?.url,
      connected: this.link.connected,
      error: fault?.cause,
      fix: fault && this.fixOf(fault),
      queuedEvents: this.outbox.length,
      droppedEvents: this.outbox.dropped,
    };
  }

  private logFault(fault: LinkFault): void {
    const isAway = fault.kind === 'away';
    // The embedded broker goes whenever the parent does, which the group reports itself.
    this.context.log[isAway && !this.external ? 'debug' : 'warn'](
      `the MQTT broker ${this.link.endpoint?.url} ${isAway ? 'is away' : 'refuses this agent'} (${fault.cause}); serving goes on. ${this.fixOf(fault)}`,
    );
  }

  private fixOf(fault: LinkFault): string {
    const { identity, config } = this.context;
    if (this.external) {
      return fixOf(fault, communityRoot(identity.keys.community), config.mqtt.discovery_prefix);
    }
    const { parent, brokerPort } = this.group.view();
    const where = parent?.name ?? 'the parent';
    return fault.kind === 'away'
      ? `Open TCP port ${brokerPort} on ${where}.`
      : `Run "mashcache doctor" on ${where}, and look for a second agent with this one's identity.`;
  }

  private nameOf(agent: Named): string {
    return topicName(agent, this.group.view().members);
  }

  private follow(): void {
    if (this.unsubscribers.length === 0) return;
    const url = this.host?.url();
    const embedded = url ? { url, ...loginOf(this.context.identity.keys, 'agent') } : undefined;
    const ceded = this.cededTopic();
    this.link.pointAt(this.external ?? embedded, this.topic('availability'), ceded);
    this.resubscribe();
    const members = this.group
      .view()
      .members.map(({ id }) => id)
      .join();
    // A newcomer with our name may have written over our retained messages.
    if (members !== this.members && this.link.connected) {
      this.link.publish(this.topic('availability'), 'online', true);
      this.announce();
    }
    this.members = members;
  }

  /** The `availability` of our plain name, if a namesake at the same broker now speaks for it. */
  private cededTopic(): string | undefined {
    const { name, keys } = this.context.identity;
    if (this.nameOf(this.self) === name) return undefined;
    const isInGroup = this.group.view().members.some((member) => this.nameOf(member) === name);
    if (!isInGroup && !this.external) return undefined;
    return `${communityRoot(keys.community)}/${name}/availability`;
  }

  private announce(): void {
    for (const announce of this.announcers) announce();
  }

  private resubscribe(): void {
    this.memberTopics.clear();
    for (const member of this.group.view().members) {
      if (member.id === this.context.identity.id) continue;
      for (const [kind, handler] of this.memberHandlers) {
        this.memberTopics.set(this.topic(kind, member), (payload) => handler(member, payload));
      }
    }
    const filters = this.subscriptions.map(({ filter }) => filter);
    this.link.setFilters([...this.memberTopics.keys(), ...filters]);
  }

  private dispatch(topic: string, payload: Buffer): void {
    if (payload.length > BROKER_PACKET_BYTES) return;
    try {
      this.memberTopics.get(topic)?.(payload);
      for (const { filter, handler } of this.subscriptions) {
        if (matchesFilter(filter, topic)) handler(topic, payload);
      }
    } catch (error) {
      this.context.log.warn(`an MQTT message could not be handled: ${messageOf(error)}`);
    }
  }
}
