import * as v from 'valibot';
import { choice, integer, schedule, section, setting, size } from '../values/values.ts';

const positive = v.pipe(integer, v.minValue(1, 'must be at least 1'));

export const cache = section({
  ram: setting(size, '16MiB', 'RAM for small hot items'),
  relay_ram: setting(size, '48MiB', 'RAM for transfers that several readers share'),
  winners: setting(positive, 5, 'The K of Top-K: how many members are asked for an item'),
  policy: setting(choice(['top-k-mfr', 'top-k-lru']), 'top-k-mfr', 'What the disk keeps'),
  objective: setting(choice(['bytes', 'requests']), 'bytes', 'What the disk tries to save'),
  rate_entries: setting(positive, 50_000, 'Request rates remembered for items not held'),
  scrub: setting(schedule, '30 3 * * 0', 'When to check every stored byte, as cron; "off" never'),
  scrub_rate: setting(size, '4MiB', 'Bytes a second that the scrub reads'),
});
