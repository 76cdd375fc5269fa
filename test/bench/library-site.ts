// What the library's benchmarks share: small boards from the bundle, and a reader's requests.
import { Agent, get } from 'node:http';
import { keygen, startBundle } from '../support/bundle.ts';
import { untilGrouped } from '../support/group.ts';

const keptAlive = new Agent({ keepAlive: true });

/** `work` gets the agents, which are stopped after it. */
export async function withBoards(count, work) {
  const key = await keygen();
  const args = ['--profile', 'pi-zero-2'];
  const names = Array.from({ length: count }, (_, place) => `board-${place + 1}`);
  const agents = await Promise.all(names.map((name) => startBundle({ key, name, args })));
  try {
    await untilGrouped(agents);
    await work(agents);
  } finally {
    keptAlive.destroy();
    await Promise.all(agents.map((agent) => agent.stop()));
  }
}

/** The first page. Throws unless all of the index was searched. */
export async function search(agent, parameters) {
  const url = `${agent.url}/collections/?${new URLSearchParams({ limit: 10, ...parameters })}`;
  const options = { agent: keptAlive, headers: { accept: 'application/json' } };
  const response = await new Promise((resolve, reject) =>
    get(url, options, resolve).on('error', reject),
  );
  const text = Buffer.concat(await response.toArray()).toString();
  if (response.statusCode !== 200 || JSON.parse(text).isPartial) throw new Error(`${url}: ${text}`);
  return JSON.parse(text).results;
}
