import { integer, list, section, setting } from '../values.ts';

export const group = section({
  max_children: setting(integer, 11, 'Children that a parent takes at most'),
  peers: setting(list, [], 'Hosts to contact by unicast where multicast is dropped (--peer)'),
});
