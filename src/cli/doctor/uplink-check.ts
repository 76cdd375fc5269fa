import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { type IncomingMessage, request } from 'node:http';
import { bodyOfStream, collect } from '../../base/bytes/body.ts';
import { messageOf } from '../../base/errors.ts';
import { formatDuration } from '../../base/format.ts';
import { isPortalPage, isRedirect } from '../../http/index.ts';
import { DOCTOR_PROBE_TIMEOUT_MS } from '../limits.ts';
import { type Finding, verdictsOf } from './finding.ts';
import { PORTAL_FIX } from './portal-check.ts';

const { ok, skip, warn, fail } = verdictsOf('uplink');
const SIGN_IN_LINK = /log[-_]?[io]n|sign[-_]?in|portal|captive|hotspot|splash|guest|block/i;
const ERROR_TEXT_MAX_BYTES = 4096;

export interface Probe {
  finding: Finding;
  /** This machine's clock minus the origin's. */
  skewMs?: number;
}

/**
 * Asks through the agent, so that its own DNS, proxy, certificates and rules are what is tried.
 * OPTIONS is never cached and has no effect, and any answer to it shows that the origin is there.
 */
export async function probeOrigin(agentUrl: string, target: string, label: string): Promise<Probe> {
  const startedAt = performance.now();
  const signal = AbortSignal.timeout(DOCTOR_PROBE_TIMEOUT_MS);
  const unreachable = "Check the address, and this machine's DNS, route and `origins.proxy`.";
  try {
    const asked = request(agentUrl, { method: 'OPTIONS', path: target, signal, agent: false });
    asked.on('error', () => undefined);
    const [response] = (await once(asked.end(), 'response')) as [IncomingMessage];
    if (String(response.headers['cache-status']).endsWith('detail=error')) {
      const cause = (await collect(bodyOfStream(response), ERROR_TEXT_MAX_BYTES)).toString().trim();
      const fix = response.statusCode === 403 ? 'Add it to `origins.allow`.' : unreachable;
      return { finding: fail(`${label}: ${cause.replace(/^mashcache.*?: /, '')}`, fix) };
    }
    const portal = await portalIn(response, label);
    if (portal) return { finding: portal };
    const date = Date.parse(response.headers.date ?? '');
    return {
      finding: ok(`${label} answers in ${formatDuration(performance.now() - startedAt)}`),
      skewMs: Number.isNaN(date) ? undefined : Date.now() - date,
    };
  } catch (error) {
    const silence = `no answer in ${formatDuration(DOCTOR_PROBE_TIMEOUT_MS)}`;
    return {
      finding: fail(`${label}: ${signal.aborted ? silence : messageOf(error)}`, unreachable),
    };
  }
}

/** A file server has no page to send for OPTIONS, while a portal answers everything alike. */
async function portalIn(response: IncomingMessage, label: string): Promise<Finding | undefined> {
  const { statusCode: status = 0, headers } = response;
  const body = bodyOfStream(response);
  const start = status === 200 ? await body.read().catch(() => undefined) : undefined;
  body.close();
  if (status === 511) return fail(`${label}: a captive portal asks for a sign-in`, PORTAL_FIX);
  const isPage = start !== undefined && isPortalPage('', {}, start);
  const isSentToSignIn = isRedirect(status) && SIGN_IN_LINK.test(headers.location ?? '');
  if (!isPage && !isSentToSignIn) return undefined;
  const answer = isPage ? 'a web page' : `a redirect to ${headers.location?.split('?')[0]}`;
  return warn(`${label} answers with ${answer}, which may be a captive portal's`, PORTAL_FIX);
}

/** With no origin to ask, nothing is sent: mashcache contacts no host that its owner did not name. */
export async function checkDefaultRoute(): Promise<Finding> {
  const read = (name: string): Promise<string> =>
    readFile(`/proc/net/${name}`, 'utf8').catch(() => '');
  const [routes, routes6] = await Promise.all([read('route'), read('ipv6_route')]);
  const tryOne = '"mashcache doctor URL" tries an origin';
  if (routes === '' && routes6 === '') return skip(`no upstream is configured; ${tryOne}`);
  if (/^\S+\t0{8}\t/m.test(routes) || /^0{32} 00 (?!.*\slo$)/m.test(routes6)) {
    return ok(`there is a default route; ${tryOne}`);
  }
  return warn(
    'there is no default route, so only cached files can be served',
    'Check the cable or the Wi-Fi, and DHCP.',
  );
}
