import type { Overview } from '../types.ts';
import { events, hotItems, microcontrollers } from './activity.ts';
import { devices, MEASURES } from './devices.ts';
import { byId, html, offerChoices, show, withCode } from './dom.ts';
import { hierarchy } from './hierarchy.ts';
import { kept } from './kept.ts';
import { days, ecosystems, savings } from './savings.ts';
import { startSetup } from './setup.ts';
import { sites } from './sites.ts';
import { tiers } from './tiers.ts';

const QUICKEST_REFRESH_MS = 500;
const SLOWEST_REFRESH_MS = 2000;
const ANSWER_WITHIN_MS = 8000;

let overview: Overview | undefined;
let measure = MEASURES[0];
let paused = false;

/**
 * Moves a token from the address into this history entry. That survives a reload and, unlike
 * cookies and web storage, is not shared with the cached pages that have this origin too.
 */
function token(): string | undefined {
  const given = new URLSearchParams(location.hash.slice(1)).get('token');
  if (given) history.replaceState({ token: encodeURIComponent(given) }, '', location.pathname);
  return history.state?.token;
}

function noticesOf({ broker, unlocked }: Overview): string[] {
  const trouble = broker.connected ? 'refuses this agent' : 'is away';
  const cause = broker.error ? ` (${broker.error})` : '';
  return [
    (!broker.connected || broker.error !== undefined) &&
      `The MQTT broker ${trouble}${cause}. The cache still serves; other devices' figures may be old. ${broker.fix ?? ''}`,
    token() !== undefined &&
      !unlocked &&
      "The token in this link is not this agent's, so URLs stay hidden.",
  ].filter((notice) => notice !== false);
}

function draw(): void {
  if (!overview) return;
  const { selfId, community, broker } = overview;
  const self = overview.devices.find(({ id }) => id === selfId);
  document.title = `${self?.name} · mashcache`;
  show('identity', `${self?.name} · community ${community}`);
  show('notices', ...noticesOf(overview).map((notice) => html('p', 'notice', ...withCode(notice))));
  show('savings', ...savings(overview));
  show('days', ...days(overview));
  show('ecosystems', ...ecosystems(overview));
  show('tiers', ...tiers(overview));
  show('kept', ...kept(overview));
  const links = self?.state?.sites ?? [];
  show('sites', ...sites(links));
  byId('sites')
    .closest('section')
    ?.toggleAttribute('hidden', links.length === 0);
  show('hierarchy', ...hierarchy(overview));
  show('devices', ...devices(overview, measure));
  show('hot', ...hotItems(overview));
  show('events', ...events(overview));
  show('microcontrollers', ...microcontrollers(overview));
  byId('microcontrollers')
    .closest('section')
    ?.toggleAttribute('hidden', overview.microcontrollers.length === 0);
  show('broker', `Version ${self?.state?.version} · ${broker.kind} broker ${broker.url ?? ''}`);
}

function showLiveness(state: 'Live' | 'Paused' | 'Offline'): void {
  document.body.dataset.state = state;
  show('live', state);
}

async function refresh(): Promise<void> {
  try {
    const response = await fetch('overview', {
      headers: token() ? { authorization: `Bearer ${token()}` } : {},
      signal: AbortSignal.timeout(ANSWER_WITHIN_MS),
    });
    if (!response.ok) throw new Error(response.statusText);
    overview = await response.json();
  } catch {
    if (!paused) showLiveness('Offline');
    return;
  }
  if (paused) return;
  showLiveness('Live');
  draw();
}

async function keepRefreshing(): Promise<void> {
  // The first answer comes before the agent has fetched the other members' states.
  const first = overview === undefined;
  // A tab that nobody looks at costs the agent nothing.
  if (first || !(paused || document.hidden)) await refresh();
  const periodMs = first ? 0 : (overview?.periodMs ?? 0);
  setTimeout(keepRefreshing, Math.min(SLOWEST_REFRESH_MS, Math.max(QUICKEST_REFRESH_MS, periodMs)));
}

offerChoices('measure', MEASURES, (chosen) => {
  measure = chosen;
  draw();
});
byId('pause').addEventListener('click', () => {
  paused = !paused;
  show('pause', paused ? 'Resume' : 'Pause');
  if (paused) showLiveness('Paused');
  else void refresh();
});
startSetup(location.origin);
void keepRefreshing();
