import type { AgentEvent } from '../base/events.ts';
import type { Replicas } from '../cache/index.ts';
import type { Contact, PeerMethod, Peers } from '../peer/index.ts';
import type { Controller } from './holder/controller.ts';
import type { MadeCopy } from './holder/extras.ts';
import type { Effect } from './host.ts';
import { REPLICA_CALL_DEADLINE_MS, REPLICA_COPY_DEADLINE_MS } from './limits.ts';
import { DISMISS, EXCHANGE, INVITE, VOUCH } from './wire.ts';

export interface ReplicatorParts {
  peers: Pick<Peers, 'call' | 'handle'>;
  replicas: Pick<Replicas, 'copyFrom' | 'release'>;
  emit(event: AgentEvent): void;
  /** The set of extra copies may have changed. */
  changed(): void;
  failed(what: string, error: unknown): void;
}

/** Carries out a controller's effects over peer links, and answers other controllers. */
export class Replicator {
  private stopped = false;

  constructor(
    private readonly controller: Controller,
    private readonly parts: ReplicatorParts,
  ) {
    const { peers } = parts;
    peers.handle(INVITE, async ({ item, size, source, status }, caller) => {
      controller.hear(caller.id, status);
      // An agent does not know by which address others reach it.
      const from = source.id === caller.id ? caller : source;
      const accepted = await this.take({ item, size, source: bare(from) });
      return { value: { accepted, status: controller.status() } };
    });
    peers.handle(DISMISS, ({ item }) => {
      this.run(controller.dismissed(item));
      return { value: controller.status() };
    });
    peers.handle(EXCHANGE, (status, caller) => {
      controller.hear(caller.id, status);
      return { value: controller.status() };
    });
    peers.handle(VOUCH, ({ item }, caller) => ({
      value: controller.extras.vouches(item, caller.id),
    }));
  }

  run(effects: Effect[]): void {
    if (this.stopped) return;
    for (const effect of effects) {
      this.perform(effect).catch((error) => this.parts.failed(effect.type, error));
    }
  }

  stop(): void {
    this.stopped = true;
  }

  private async perform(effect: Effect): Promise<void> {
    const { controller } = this;
    if (effect.type === 'event') return this.parts.emit(effect.event);
    if (effect.type === 'release') return this.release(effect.item, effect.witnesses);
    if (effect.type === 'invite') {
      const { item, size, to, source } = effect;
      const args = { item, size, source: bare(source), status: controller.status() };
      const answer = await this.ask(to, INVITE, args, REPLICA_COPY_DEADLINE_MS);
      if (answer) controller.hear(to.id, answer.status);
      return this.run(controller.answered(item, to.id, answer?.accepted ?? false));
    }
    const status = await (effect.type === 'dismiss'
      ? this.ask(effect.to, DISMISS, { item: effect.item })
      : this.ask(effect.to, EXCHANGE, controller.status()));
    if (status) controller.hear(effect.to.id, status);
  }

  private async take(copy: MadeCopy): Promise<boolean> {
    const answer = this.stopped ? 'refused' : this.controller.invited(copy);
    if (answer !== 'copy') return answer === 'held';
    let copied = false;
    try {
      copied = await this.parts.replicas.copyFrom(copy.item, copy.source);
    } finally {
      if (copied) this.controller.extras.arrived(copy);
      else this.controller.extras.forget(copy.item);
      this.parts.changed();
    }
    return copied;
  }

  /** If nobody vouches, this may be the last copy, so it stays. */
  private async release(item: string, witnesses: Contact[]): Promise<void> {
    const { extras } = this.controller;
    for (const witness of witnesses) {
      const vouched = await this.ask(witness, VOUCH, { item });
      if (this.stopped) return;
      if (!vouched) continue;
      extras.forget(item);
      this.parts.replicas.release(item);
      this.parts.changed();
      return;
    }
    extras.postpone(item);
  }

  /** Undefined if the peer fails, which only costs time: the next period plans again. */
  private async ask<Args, Value>(
    peer: Contact,
    method: PeerMethod<Args, Value>,
    args: Args,
    deadlineMs = REPLICA_CALL_DEADLINE_MS,
  ): Promise<Value | undefined> {
    try {
      return (await this.parts.peers.call(peer, method, args, deadlineMs)).value;
    } catch (error) {
      this.parts.failed(method.name, error);
      return undefined;
    }
  }
}

function bare({ id, host, port }: Contact): Contact {
  return { id, host, port };
}
