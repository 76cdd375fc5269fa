export interface Finding {
  check: string;
  /** Only `fail` makes the command fail. */
  verdict: 'ok' | 'skip' | 'warn' | 'fail';
  found: string;
  fix?: string;
}

type Verdicts = Record<Finding['verdict'], (found: string, fix?: string) => Finding>;

export function verdictsOf(check: string): Verdicts {
  const of = (verdict: Finding['verdict']) => (found: string, fix?: string) => ({
    check,
    verdict,
    found,
    fix,
  });
  return { ok: of('ok'), skip: of('skip'), warn: of('warn'), fail: of('fail') };
}
