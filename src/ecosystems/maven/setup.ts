import { join } from 'node:path';
import { glanceAt, readText } from '../setup/files.ts';
import {
  hasLogin,
  isOnThisMachine,
  isViaAgent,
  parseRegistry,
  pastAgent,
  viaAgent,
  withoutLogin,
} from '../setup/registry.ts';
import { reroutedUrl } from '../setup/repositories.ts';
import type { Client, Edit } from '../setup/types.ts';
import {
  fieldsIn,
  type Mirror,
  mirrorLines,
  mirrorOfCentral,
  mirrorsIn,
  type NewMirror,
  withFirstMirror,
  withMirrorUrls,
  withoutAdded,
} from './settings.ts';

const CENTRAL = 'https://repo.maven.apache.org/maven2';
const PROBE = '/org/apache/maven/plugins/maven-metadata.xml';

/** The user's own mirrors keep their names, and so their logins. One is added only for Central. */
export const maven: Client = async (setup) => {
  const { user, agent } = setup;
  const path = setup.file ?? join(user.home, '.m2/settings.xml');
  const text = (await readText(path)) ?? '';
  const installed = process.env.MAVEN_HOME;
  const machineFile = installed ? join(installed, 'conf/settings.xml') : '/etc/maven/settings.xml';
  const machineText = setup.file ? '' : await glanceAt(machineFile);
  const logins = fieldsIn(text + machineText, 'server', 'id');
  const mustStay = ({ id, isBlocked }: Mirror): boolean =>
    isBlocked || (logins.includes(id) && !isOnThisMachine(agent));
  const rerouted = (mirror: Mirror): string =>
    (!mustStay(mirror) && reroutedUrl(setup, 'maven', pastAgent(mirror.url, 'maven'))) ||
    mirror.url;

  const own = mirrorsIn(withoutAdded(text));
  const present = mirrorOfCentral([...mirrorsIn(text), ...mirrorsIn(machineText)]);
  const isOwn = own.some(({ id }) => id === present?.id);
  // Maven files what it has fetched under the mirror's name, and would ask again under a new one.
  const isNameTaken = logins.includes('central') || own.some(({ id }) => id === 'central');
  const forCentral = (typed: string): NewMirror => ({
    id: isNameTaken ? 'mashcache' : 'central',
    mirrorOf: 'central',
    url: viaAgent(setup, 'maven', repositoryOf(typed)),
  });
  function mirrorToAdd(): NewMirror | undefined {
    if (setup.host !== undefined) {
      const wanted = repositoryOf(setup.host).href.replace(/\/$/, '');
      const isThere = isOwn && pastAgent(`${present?.url}`, 'maven').startsWith(wanted);
      return isThere ? undefined : forCentral(setup.host);
    }
    if (!present) return forCentral(CENTRAL);
    // One of the machine's is replaced by a user's of the same name.
    const url = rerouted(present);
    return !isOwn && isViaAgent(url, 'maven') ? { ...present, url } : undefined;
  }

  const added = mirrorToAdd();
  const moved = own
    .map((mirror) => ({ ...mirror, url: rerouted(mirror) }))
    .filter(({ url }) => isViaAgent(url, 'maven'));
  const used = [...(added ? [added] : []), ...moved];
  const edit: Edit = {
    snippet: used.flatMap(mirrorLines).join('\n'),
    apply(before) {
      const edited = withMirrorUrls(withoutAdded(before), rerouted);
      return added ? withFirstMirror(edited, mirrorLines(added)) : edited;
    },
    revert: (after) => withMirrorUrls(withoutAdded(after), ({ url }) => pastAgent(url, 'maven')),
  };
  const left = new Set([...own, ...(!added && present && !isOwn ? [present] : [])]);
  return {
    changes: used.length > 0 || setup.isUndo ? [{ path, ...edit }] : [],
    isSet: isViaAgent(present?.url, 'maven'),
    probes: used.map(({ url }) => url.replace(/\/$/, '') + PROBE),
    bypasses: [...left]
      .filter((mirror) => !mirror.isBlocked && !isViaAgent(rerouted(mirror), 'maven'))
      .map(({ id, url }) =>
        logins.includes(id) || hasLogin(url)
          ? `The mirror ${withoutLogin(url)} has a login, so it is left to be fetched directly. An agent on this machine can carry one from <servers>.`
          : `The mirror ${url} is left to be fetched directly.`,
      ),
    notes: [
      'This goes in <mirrors>. Other repositories that a project or a profile names are fetched directly, unless a mirror covers them.',
    ],
  };
};

/** Central's own hosts have nothing at their root. */
function repositoryOf(typed: string): URL {
  const url = parseRegistry(pastAgent(typed, 'maven'));
  if (url.pathname === '/' && /\.maven\.(apache\.)?org$/.test(url.host)) url.pathname = '/maven2';
  return url;
}
