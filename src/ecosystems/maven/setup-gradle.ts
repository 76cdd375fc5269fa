import { join } from 'node:path';
import { wholeFileEdit } from '../setup/edits.ts';
import { readText } from '../setup/files.ts';
import { isOnThisMachine, parseRegistry, pastAgent, viaAgent } from '../setup/registry.ts';
import type { Client } from '../setup/types.ts';

/** Central, the plugin portal and Google's. None takes a login, so none is sent in the clear. */
const PUBLIC = [
  'https://repo.maven.apache.org/maven2',
  'https://repo1.maven.org/maven2',
  'https://plugins.gradle.org/m2',
  'https://dl.google.com/dl/android/maven2',
  'https://maven.google.com',
];
const LISTED = /^ {2}'(http[^']+)': '/gm;

/** Gradle has no setting for a mirror, so a script changes each repository as a build declares it. */
export const gradle: Client = async (setup) => {
  const home = process.env.GRADLE_USER_HOME || join(setup.user.home, '.gradle');
  const path = setup.file ?? join(home, 'init.d/mashcache.gradle');
  const text = (await readText(path)) ?? '';
  const chosen = setup.host === undefined ? [] : [pastAgent(setup.host, 'maven')];
  const earlier = [...text.matchAll(LISTED)].map(([, url = '']) => url);
  const mirrors = new Map(
    [...chosen, ...earlier, ...PUBLIC]
      .map((typed) => parseRegistry(typed))
      .map((url) => [url.href.replace(/\/$/, ''), viaAgent(setup, 'maven', url)]),
  );
  const [first] = mirrors.values();
  return {
    changes: [{ path, ...wholeFileEdit(scriptFor(mirrors)) }],
    isSet: earlier.length > 0,
    probes: [`${first}/org/apache/maven/plugins/maven-metadata.xml`],
    warnings: [
      chosen.length > 0 &&
        !isOnThisMachine(setup.agent) &&
        'A login that a build has for this repository will cross the network to the agent unencrypted.',
    ],
    notes: [
      'Other repositories are fetched directly: add each with --host. So is Gradle itself, by its wrapper. Lock files stay as they would be, and publishing goes direct.',
    ],
  };
};

function scriptFor(mirrors: Map<string, string>): string[] {
  const entries = [...mirrors].map(([from, to]) => `  '${from}': '${to}',`);
  return `// Written by mashcache use gradle.
def mirrors = [
${entries.join('\n')}
]
def reroute = { repositories ->
  repositories.withType(MavenArtifactRepository).all { repository ->
    def url = "\${repository.url}/".toString()
    def mirror = mirrors.find { url.startsWith(it.key + '/') }
    if (mirror) {
      repository.url = mirror.value + url.substring(mirror.key.length(), url.length() - 1)
      if (repository.hasProperty('allowInsecureProtocol')) repository.allowInsecureProtocol = true
    }
  }
}
def rerouteSettings = { settings ->
  reroute(settings.buildscript.repositories)
  reroute(settings.pluginManagement.repositories)
  if (settings.hasProperty('dependencyResolutionManagement'))
    reroute(settings.dependencyResolutionManagement.repositories)
}
if (gradle.respondsTo('beforeSettings')) beforeSettings(rerouteSettings)
else settingsEvaluated(rerouteSettings)
settingsEvaluated { settings ->
  def plugins = settings.pluginManagement.repositories
  if (plugins.isEmpty() && plugins.respondsTo('gradlePluginPortal')) plugins.gradlePluginPortal()
}
allprojects {
  reroute(buildscript.repositories)
  reroute(repositories)
}`.split('\n');
}
