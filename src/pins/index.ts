export type { PinResult } from './add.ts';
export { PIN_CALL, PINS_CALL, UNPIN_CALL } from './commands.ts';
export { PinLedger } from './keeper/ledger.ts';
export type { PinReport } from './report.ts';
export { startPins } from './start.ts';
