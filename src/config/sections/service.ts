import { integer, section, setting, size } from '../values/values.ts';

export const service = section({
  memory_max: setting(size, '512MiB', 'The memory cap that `service install` gives systemd'),
  nice: setting(integer, 0, 'How far the agent lowers its own CPU priority, from 0 to 19'),
});
