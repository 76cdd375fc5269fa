import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { median, peakResidentMiB } from '../../support/process-stats.ts';
import { CLIENT_CORE } from './servers.ts';

export const MiB = 2 ** 20;
export const ROUNDS = Number(process.env.ROUNDS ?? 5);
export const SECONDS = Number(process.env.ROUND_SECONDS ?? 4);

export function run([program, ...args]) {
  return promisify(execFile)(program, args);
}

/** Runs wrk against `url`, asking for `target` or as the Lua in `requests` says. Fails on any error or status but 2xx and 3xx. */
export async function wrk(folder, url, target, { connections, seconds, requests: lua = '' }) {
  const script = `${folder}/wrk.lua`;
  const host = new URL(target, url).host;
  writeFileSync(
    script,
    `wrk.path = "${target}"
    wrk.headers["Host"] = "${host}"
    ${lua}
    done = function(s, latency)
      local e = s.errors
      print("RESULT", s.requests, s.bytes, s.duration, latency:percentile(99), e.status + e.connect + e.write)
    end`,
  );
  const flags = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '30s', '-s', script];
  const { stdout } = await run([...CLIENT_CORE, 'wrk', ...flags, url]);
  const [requests, bytes, micros, p99, errors] = stdout
    .split('RESULT')[1]
    .trim()
    .split(/\s+/)
    .map(Number);
  if (errors > 0) throw new Error(`wrk met errors at ${url}:\n${stdout}`);
  return {
    count: requests,
    requests: (1e6 * requests) / micros,
    gigabytes: bytes / micros / 1000,
    p99: p99 / 1000,
  };
}

/** One download by curl, which must be whole. Times are in seconds. */
export async function curl(url, expectedBytes, prefix = CLIENT_CORE, more = []) {
  const format = '%{size_download} %{time_pretransfer} %{time_starttransfer} %{time_total}';
  const flags = ['-sSf', '--noproxy', '*', '-o', '/dev/null', '-w', format, ...more];
  const { stdout } = await run([...prefix, 'curl', ...flags, url]);
  const [bytes, sent, firstByte, total] = stdout.split(' ').map(Number);
  if (bytes !== expectedBytes) throw new Error(`${url} gave ${bytes} bytes, not ${expectedBytes}`);
  return { firstByte: firstByte - sent, total };
}

export const figure = (value) => Number(value.toPrecision(3)).toLocaleString('en');

/** The median, with the least and the greatest. */
export function spread(values) {
  return `${figure(median(values))} (${figure(Math.min(...values))} to ${figure(Math.max(...values))})`;
}

export function reportPeak(agents) {
  const peak = Math.max(...agents.map(({ pid }) => peakResidentMiB(pid)));
  console.log(`peak resident memory of an agent: ${figure(peak)} MiB`);
}

export async function times(count, measure) {
  const results = [];
  while (results.length < count) results.push(await measure(results.length));
  return results;
}
