export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** Secrets never go to a log, and fetched URLs only at debug. */
export type Log = Record<Exclude<LogLevel, 'silent'>, (message: string) => void>;

export function createLog(threshold: LogLevel, write: (line: string) => void): Log {
  const at = (level: LogLevel): ((message: string) => void) =>
    LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(threshold)
      ? () => undefined
      : (message) => write(level === 'info' ? message : `${level}: ${message}`);
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}
