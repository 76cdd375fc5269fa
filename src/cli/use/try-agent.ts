import { get, type IncomingMessage } from 'node:http';
import { codeOf, messageOf } from '../../base/errors.ts';

const MAX_PROBES = 16;
const PROBE_MS = 5000;
/** How an agent's own errors begin, as opposed to a registry's. */
const OWN_ERROR = /^mashcache: (.*)/;

export interface Check {
  url: string;
  /** The agent answered, and could reach the registry or held a copy. */
  ok: boolean;
  saw: string;
}

/** Fetches each URL through the agent, or says why the agent itself cannot be used. */
export async function tryAgent(agent: URL, urls: string[]): Promise<Check[]> {
  const own = await check(`${agent.origin}/_/status`);
  return own.ok && urls.length > 0 ? Promise.all(urls.slice(0, MAX_PROBES).map(check)) : [own];
}

async function check(url: string): Promise<Check> {
  const { host, hostname, pathname } = new URL(url);
  const result = (ok: boolean, saw: string): Check => ({ url, ok, saw });
  try {
    const { status, source, start } = await fetchStart(url);
    const cause = OWN_ERROR.exec(start)?.[1];
    if (cause) return result(false, `The agent could not fetch ${pathname}: ${status}, ${cause}`);
    if (pathname === '/_/status' && !start.startsWith('{'))
      return result(false, `${host} answers, but not as a mashcache agent.`);
    const isTrouble = status === 429 || status >= 500;
    const meaning = status >= 400 && !isTrouble ? ', so the registry is within reach' : '';
    return result(
      !isTrouble,
      `Fetched ${pathname} through the agent: ${status}${source ? ` (${source})` : ''}${meaning}.`,
    );
  } catch (error) {
    const code = codeOf(error);
    const cause =
      code === 'ABORT_ERR' ? `nothing in ${PROBE_MS / 1000} s` : (code ?? messageOf(error));
    const lacksMdns = hostname.endsWith('.local') && /^(ENOTFOUND|EAI_)/.test(cause);
    const hint = lacksMdns ? ' Names in .local need an agent that is on, and libnss-mdns.' : '';
    return result(false, `No answer from the agent at ${host} for ${pathname}: ${cause}.${hint}`);
  }
}

async function fetchStart(
  url: string,
): Promise<{ status: number; source?: string; start: string }> {
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    get(url, { agent: false, signal: AbortSignal.timeout(PROBE_MS) }, resolve).on('error', reject);
  });
  const { value = '' } = await response[Symbol.asyncIterator]().next();
  response.destroy();
  const source = response.headers['cache-status']?.toString();
  return { status: response.statusCode ?? 0, source, start: String(value) };
}
