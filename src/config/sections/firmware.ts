import { boolean, list, section, setting, size, text } from '../values/values.ts';

export const board = section({
  write_budget: setting(size, 0, 'Bytes a day to write to the card; 0 for no budget'),
  sysfs: setting(text, '/sys', "Where the board's readings are, as for a container"),
});

export const ota = section({
  memory: setting(size, '32MiB', 'Memory for images that are being sent; also the largest image'),
  shared: setting(list, [], 'Upstreams that give every device the same file'),
  mqtt: setting(
    boolean,
    undefined,
    'Serve devices over MQTT; if unset, only while clients.allow is empty',
  ),
});
