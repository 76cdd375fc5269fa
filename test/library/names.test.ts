import { expect, onTestFinished, test, vi } from 'vitest';
import { HostedNames } from '../../src/library/names/host.ts';
import { Namespace } from '../../src/library/names/namespace.ts';
import { spaceOf } from '../../src/store/index.ts';
import { publish, stateFiles, writeFiles } from '../support/admin.ts';
import { startTestGroup } from '../support/agents.ts';
import { stoppedAfter } from '../support/cleanup.ts';
import { testFolder } from '../support/folder.ts';
import { until } from '../support/wait.ts';
import { writeZim } from '../support/zim.ts';

const PHYSICS = {
  'optics/lectures/1.txt': 'lens',
  'optics/labs/1.txt': 'prism',
  'waves/lectures/2.txt': 'string',
};

async function glob(agent, pattern) {
  const query = new URLSearchParams({ glob: pattern });
  const answer = await agent.get(`/collections/?${query}`, { accept: 'application/json' });
  return JSON.parse(answer.text()).results.map(({ collection, path }) => `${collection}/${path}`);
}

test('an agent finds names without the manifest: in the directory, or else at its parent', async () => {
  const spies = [
    vi.spyOn(HostedNames.prototype, 'take'),
    vi.spyOn(Namespace.prototype, 'matchFor'),
  ];
  onTestFinished(() => spies.forEach((spy) => void spy.mockRestore()));
  const [dealt, askedOfParent] = spies;
  const { agents } = await stoppedAfter(startTestGroup(4, { collections: { manifests: 1 } }));
  await publish(agents[0], writeFiles(testFolder(), PHYSICS), { name: 'physics', survive: 0 });
  await until(() => dealt.mock.calls.length >= agents.length);
  const manifestsAt = (agent, name = 'physics') =>
    stateFiles(agent, new RegExp(`${spaceOf(`collection:${name}`)}/.*doc$`)).length;
  const board = agents.slice(1).find((agent) => manifestsAt(agent) === 0);

  expect(await glob(board, '/physics/*/lectures/*')).toEqual([
    'physics/optics/lectures/1.txt',
    'physics/waves/lectures/2.txt',
  ]);
  expect(await glob(board, '/physics/none/*')).toEqual([]);
  expect([manifestsAt(board), askedOfParent.mock.calls.length]).toEqual([0, 0]);
  expect((await board.get('/collections/physics/optics/labs/1.txt')).text()).toBe('prism');

  const zim = writeZim({ 'C/Newton': { content: 'a' }, 'C/Noether': { content: 'b' } });
  const file = `${writeFiles(testFolder(), { 'wiki.zim': zim })}/wiki.zim`;
  await publish(agents[0], file, { name: 'wiki', survive: 0 });
  const other = agents.find((agent) => manifestsAt(agent, 'wiki') === 0);
  expect(await glob(other, '/wiki/No*')).toEqual(['wiki/Noether']);
  expect([manifestsAt(other, 'wiki'), askedOfParent.mock.calls.length]).toEqual([0, 1]);
});
