import * as v from 'valibot';
import { duration, number, section, setting, size } from '../values/values.ts';

const chance = v.pipe(
  number,
  v.check((value) => value >= 0 && value <= 1, 'must be between 0 and 1'),
);

export const pins = section({
  quota: setting(size, undefined, 'Disk that pins may take on this agent; half of `disk` if unset'),
});

export const collections = section({
  quota: setting(size, undefined, 'Disk that published files may take; half of `disk` if unset'),
  large_above: setting(
    size,
    '16GiB',
    'A collection above this size gets larger shards, which mashcache 0.1 cannot read',
  ),
  manifests: setting(
    size,
    '32MiB',
    'Past this size of all manifests together, an agent keeps only those that it uses',
  ),
  repair_after: setting(
    duration,
    '15s',
    'Wait before replacing the pins and shards of a lost agent',
  ),
  domain_failure: setting(chance, 0.05, 'Chance that a domain fails, for the chance of loss'),
});
