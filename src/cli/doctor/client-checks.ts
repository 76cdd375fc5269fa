import { useCommand } from '../../ecosystems/index.ts';
import { type Finding, verdictsOf } from './finding.ts';

const verdicts = verdictsOf('clients');

/** Names this machine's package managers that go round the cache, wholly or in part. */
export async function checkClients(): Promise<Finding[]> {
  const { surveyClients } = await import('../../ecosystems/setup/run.ts');
  const clients = await surveyClients();
  const set = clients.filter(({ isSet }) => isSet);
  const direct = clients.filter(({ isSet }) => !isSet).map(({ name }) => name);
  const findings = set.flatMap(({ name, bypasses }) =>
    bypasses.map((bypass) => verdicts.warn(`${name}: ${bypass}`)),
  );
  if (direct.length > 0) {
    const commands = direct.map((name) => `"${useCommand(name)}"`).join(', ');
    findings.unshift(
      verdicts.warn(`going round the cache: ${direct.join(', ')}`, `See ${commands}.`),
    );
  }
  if (set.length > 0)
    findings.unshift(verdicts.ok(`set to use an agent: ${set.map(({ name }) => name).join(', ')}`));
  return findings;
}
