import * as v from 'valibot';
import type { Context } from '../context.ts';
import { controlMethod } from '../control/index.ts';
import { loginOf } from './broker/access.ts';
import { DASHBOARD_ASK_DEADLINE_MS, TOP_OTHER_BROKERS } from './limits.ts';
import type { Channel } from './mqtt/channel.ts';
import { type Endpoint, urlOf } from './mqtt/endpoint.ts';
import { communityRoot } from './mqtt/topics.ts';
import type { TelemetryParts } from './state/status.ts';

/** How a monitor reaches the community's topics: the control call `brokers`. */
export interface Brokers {
  kind: 'embedded' | 'external';
  /** `mashcache/COMMUNITY` */
  root: string;
  /** This agent's broker. Absent while its group has none. */
  own?: Endpoint;
  caFile?: string;
  /** The embedded brokers of other groups. */
  others: Endpoint[];
}

const BROKER_PORT = {
  name: 'telemetry.broker',
  args: v.unknown(),
  value: v.object({ port: v.nullable(v.number()) }),
};

const brokersArgs = v.object({ user: v.optional(v.picklist(['monitor', 'device']), 'monitor') });

export const BROKERS_CALL = controlMethod<Brokers>()('brokers', brokersArgs);

export function offerMonitoring(
  { control, identity, config }: Context,
  { group, peers }: TelemetryParts,
  channel: Channel,
): void {
  peers.handle(BROKER_PORT, () => ({ value: { port: group.view().brokerPort ?? null } }));

  const otherUrls = async (): Promise<string[]> => {
    const asked = group
      .view()
      .otherParents.slice(0, TOP_OTHER_BROKERS)
      .map(async (parent) => {
        const { value } = await peers.call(parent, BROKER_PORT, {}, DASHBOARD_ASK_DEADLINE_MS);
        return value.port ? [urlOf('mqtt', parent.host, value.port)] : [];
      });
    return (await Promise.all(asked.map((urls) => urls.catch(() => [])))).flat();
  };

  control.handle(BROKERS_CALL, async ({ user }): Promise<Brokers> => {
    const root = communityRoot(identity.keys.community);
    if (channel.external) {
      const caFile = config.mqtt.ca_file;
      return { kind: 'external', root, own: channel.external, caFile, others: [] };
    }
    const login = loginOf(identity.keys, user);
    const others = (await otherUrls()).map((url) => ({ url, ...login }));
    const { parent, self, role, brokerPort } = group.view();
    const host = role === 'parent' ? self.host : parent?.host;
    const own = host && brokerPort ? { url: urlOf('mqtt', host, brokerPort), ...login } : undefined;
    return { kind: 'embedded', root, own, others };
  });
}
