import { section, setting, size } from '../values.ts';

export const board = section({
  write_budget: setting(size, 0, 'Bytes a day to write to the card; 0 for no budget'),
});
