import { readdirSync, readFileSync } from 'node:fs';

const field = (pid, file, name) =>
  Number(
    new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(readFileSync(`/proc/${pid}/${file}`, 'utf8'))[1],
  );

export const residentMiB = (pid) => field(pid, 'status', 'VmRSS') / 1024;
/** What the process alone holds. The rest is pages of Node's own file, which the kernel may drop. */
export const ownMiB = (pid) => field(pid, 'status', 'RssAnon') / 1024;
export const peakResidentMiB = (pid) => field(pid, 'status', 'VmHWM') / 1024;
export const diskBytesWritten = (pid) => field(pid, 'io', 'write_bytes');
export const descriptorsOf = (pid) => readdirSync(`/proc/${pid}/fd`).length;

/** Of all its threads, in user and kernel mode. */
export function cpuSeconds(pid) {
  const nanoseconds = readdirSync(`/proc/${pid}/task`).map((task) =>
    Number.parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8'), 10),
  );
  return nanoseconds.reduce((sum, one) => sum + one, 0) / 1e9;
}

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
