// `doctor`'s walk along the way of a redirected download, as a client on this machine would go it.
import { lookup, Resolver } from 'node:dns/promises';
import { request } from 'node:http';
import { within } from '../base/async/deadline.ts';
import { inParallel } from '../base/async/parallel.ts';
import { codeOf, messageOf } from '../base/errors.ts';
import { authorityOf, type Endpoint } from '../http/index.ts';
import type { CdnDiagnosis, Chain } from './calls.ts';
import { addressFor, allAddressesOf, type Place } from './dns/offer.ts';
import { CHAIN_LOOKUPS_AT_ONCE, CHAIN_MAX_NAMES, CHAIN_STEP_MS } from './limits.ts';
import { exampleOf } from './list/hosts.ts';

export async function walkChain({ list, members }: CdnDiagnosis): Promise<Chain> {
  const hosts = list.names.slice(0, CHAIN_MAX_NAMES).map(exampleOf);
  const [sample] = hosts;
  if (sample === undefined) return { unreachable: [], lookups: [] };
  const tries = members.flatMap(({ name, http, dns }) => [
    tryAt(name, 'listen', http, (endpoint) => heartbeat(endpoint, sample)),
    tryAt(name, 'dns_listen', dns, (endpoint) => askDns(endpoint, sample)),
  ]);
  const caches = members.flatMap(({ http }) => (http ? allAddressesOf(http) : []));
  const lookUp = async (host: string): Promise<Chain['lookups'][number]> => {
    const found = await within(
      CHAIN_STEP_MS,
      lookup(host, { all: true }).catch(() => []),
    );
    const addresses = (found ?? []).map(({ address }) => address);
    const ours = addresses.filter((address) => caches.includes(address));
    return { host, ours, others: addresses.filter((address) => !ours.includes(address)) };
  };
  const first = await lookUp(sample);
  // A resolver that has not been told of the first name would only be slow about the rest.
  const rest = first.ours.length > 0 ? hosts.slice(1) : [];
  const lookups = [first, ...(await inParallel(rest, CHAIN_LOOKUPS_AT_ONCE, lookUp))];
  return { unreachable: (await Promise.all(tries)).flat(), lookups };
}

async function tryAt(
  name: string,
  key: string,
  place: Place | undefined,
  attempt: (endpoint: Endpoint) => Promise<unknown>,
): Promise<Chain['unreachable']> {
  const host = place && (addressFor(place, 'ipv4') ?? addressFor(place, 'ipv6'));
  if (!place || !host) return [];
  const endpoint = { host, port: place.port };
  return attempt(endpoint).then(
    () => [],
    (error) => [
      { name, key, place: authorityOf(endpoint), why: codeOf(error) ?? messageOf(error) },
    ],
  );
}

function heartbeat({ host, port }: Endpoint, name: string): Promise<void> {
  const signal = AbortSignal.timeout(CHAIN_STEP_MS);
  const options = { host, port, path: '/lancache-heartbeat', headers: { host: name }, signal };
  return new Promise((resolve, reject) => {
    request({ ...options, agent: false }, (response) => {
      if (response.resume().headers['x-lancache-processed-by']) resolve();
      else reject(new Error(`it answered ${response.statusCode}`));
    })
      .on('error', (error) => reject(signal.aborted ? new Error('no answer') : error))
      .end();
  });
}

function askDns(server: Endpoint, name: string): Promise<unknown> {
  const resolver = new Resolver({ timeout: CHAIN_STEP_MS, tries: 1 });
  resolver.setServers([authorityOf(server)]);
  return Promise.any([resolver.resolve4(name), resolver.resolve6(name)]).catch(
    (error: AggregateError) => Promise.reject(error.errors[0]),
  );
}
