import { number, section, setting } from '../values.ts';

export const replication = section({
  expand_above: setting(number, 20, 'Requests a second for one item at one holder that add copies'),
  contract_below: setting(number, 2, 'Requests a second below which an extra copy is released'),
});
