import { codeOf, messageOf } from '../../base/errors.ts';

export interface LinkFault {
  /** With `subscription` and `dropped` the connection stays, for whatever still works. */
  kind: 'away' | 'login' | 'cut-off' | 'subscription' | 'dropped';
  cause: string;
}

/** The CONNACK codes for a bad client id, a bad user or password, and "not authorized". */
const LOGIN_REFUSALS: unknown[] = [2, 4, 5];

export const CLOSED: LinkFault = { kind: 'away', cause: 'the connection was closed' };
export const CUT_OFF: LinkFault = {
  kind: 'cut-off',
  cause: 'the broker hangs up soon after each login',
};

export function faultOf(error: Error): LinkFault {
  const isLogin = 'code' in error && LOGIN_REFUSALS.includes(error.code);
  return { kind: isLogin ? 'login' : 'away', cause: messageOf(error) || `${codeOf(error)}` };
}

/** What mends the fault at a broker of the user's own. `root` is `mashcache/COMMUNITY`. */
export function fixOf({ kind }: LinkFault, root: string, discoveryPrefix: string): string {
  const allow = `Let the agent's user read and write ${root}/# in the broker's access list`;
  const discovery = discoveryPrefix
    ? `, and ${discoveryPrefix}/# unless you set \`mqtt.discovery_prefix\` to ""`
    : '';
  return {
    away: 'Check that the broker runs, and `mqtt.url` and `mqtt.ca_file`.',
    login: "Check `mqtt.username` and `mqtt.password` against the broker's users.",
    'cut-off': `${allow}${discovery}. If it may, look for a second agent with this one's identity.`,
    subscription: `${allow}${discovery}.`,
    dropped: `${allow}.`,
  }[kind];
}
