import { Calls } from './calls.ts';
import { Load } from './gateways/load.ts';
import { SWEEP_MS } from './limits.ts';
import { Neighbourhood } from './lookup/neighbourhood.ts';
import { Relay } from './relay/relay.ts';
import type { Host, Shelf, SiteId } from './types.ts';

/** What every agent that carries links does: it serves and relays transfers. A deputy is just this. */
export class Gateway {
  readonly calls: Calls;
  readonly near: Neighbourhood;
  readonly load: Load;
  readonly relay: Relay;
  /** The site's own items, and this agent's copies. */
  protected readonly held: Shelf;
  private sweepAt = -Infinity;

  constructor(protected readonly host: Host) {
    const { copies, shelf } = host;
    this.held = {
      lengthOf: async (digest) => (await copies.lengthOf(digest)) ?? shelf.lengthOf(digest),
      open: async (digest, start) =>
        (await copies.open(digest, start)) ?? shelf.open(digest, start),
    };
    this.calls = new Calls(host);
    this.near = new Neighbourhood(host);
    this.load = new Load(host);
    const { calls, near, load, held } = this;
    this.relay = new Relay(host, { calls, near, load, held, onUse: (site) => this.onUse(site) });
  }

  /** To be called about once a second. */
  tick(): void {
    if (this.load.update()) this.onBusy();
    if (this.host.now() < this.sweepAt) return;
    this.sweepAt = this.host.now() + SWEEP_MS;
    this.sweep();
  }

  status() {
    const { host, load, relay } = this;
    return {
      role: 'deputy',
      busy: load.isBusy,
      ...relay.counts,
      copies: host.copies.digests().length,
    };
  }

  protected sweep(): void {
    this.relay.sweep();
    this.calls.forgetAllBut((site) => this.near.friend(site) !== undefined);
  }

  protected onBusy(): void {}

  /** Told of each friend that a transfer comes from or goes to. */
  onUse(_friend: SiteId): void {}
}
