export const KiB = 1024;
export const MiB = 1024 * KiB;
export const MINUTE_MS = 60_000;
