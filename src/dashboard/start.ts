import type { Stoppable } from '../base/async/stoppable.ts';
import { HttpError } from '../base/errors.ts';
import type { Context } from '../context.ts';
import type { HttpRequest } from '../gateway/index.ts';
import {
  type Channel,
  isSameSecret,
  renderMetrics,
  type StatusSource,
  type Telemetry,
  type TelemetryParts,
} from '../telemetry/index.ts';
import { GroupWatch } from './group-watch.ts';
import { LoadHistory } from './history.ts';
import { buildOverview } from './overview.ts';
import { PartNames } from './part-names.ts';

/**
 * Cached pages share this origin. The dashboard runs only its own script, and cannot be framed,
 * so such a page cannot get at it.
 */
const HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';" +
    " base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
};

interface Page {
  type: string;
  body: string;
}

/** Mounts `/_/`. Every route only reads: what changes the agent goes through the control socket. */
export function startDashboard(
  context: Context,
  parts: TelemetryParts & { telemetry: Telemetry & { channel: Channel; status: StatusSource } },
): Stoppable {
  const { group, telemetry } = parts;
  const { channel, status } = telemetry;
  const history = new LoadHistory();
  telemetry.onReport(({ agentId, load }) => history.note(agentId, load));
  telemetry.onReading((load) => {
    history.note(context.identity.id, load);
    history.advance();
  });
  const watch = new GroupWatch(context, group, channel);
  const names = new PartNames(parts);
  const sources = { group, status, watch, history, names, periodMs: context.config.load.period };

  const pageAt = async (path: string, unlocked: boolean): Promise<Page | undefined> => {
    if (path === '/_/status') return json(status.read(unlocked));
    if (path === '/_/overview') return json(await buildOverview(sources, unlocked));
    if (path !== '/_/metrics') return (await import('./assets.ts')).ASSETS.get(path);
    const body = renderMetrics(status.read(), parts.traffic, watch.eventCounts);
    return { type: 'text/plain; version=0.0.4', body };
  };

  parts.gateway.mount('_', async (request, response) => {
    const { pathname } = new URL(request.url, 'http://agent');
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      return response.send(405, { allow: 'GET, HEAD' });
    }
    if (pathname === '/_') {
      return response.send(308, { location: '/_/' });
    }
    const page = await pageAt(pathname, hasToken(request, context.identity.token));
    if (!page) throw new HttpError(404, 'no such page: try /_/, /_/status or /_/metrics');
    response.send(200, { ...HEADERS, 'content-type': `${page.type}; charset=utf-8` }, page.body);
  });
  return { stop: async () => watch.stop() };
}

function json(value: unknown): Page {
  return { type: 'application/json', body: `${JSON.stringify(value)}\n` };
}

/** Only from a header: a browser would attach a cookie to any page's request, and log a query. */
function hasToken(request: HttpRequest, token: string): boolean {
  const given = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
  return given !== undefined && isSameSecret(given, token);
}
