export type { PinResult } from './add.ts';
export { handlePinCommands, PIN_CALL, PINS_CALL, UNPIN_CALL } from './commands.ts';
export { PinCoordinator } from './coordinator.ts';
export { PinKeeper } from './keeper.ts';
export { PinLedger } from './ledger.ts';
export type { PinReport } from './report.ts';
export { type ImageReference, parseImageReference } from './targets/image-reference.ts';
export { type PinFile, parsePinFile } from './targets/pin-file.ts';
export { decodePinList } from './targets/pin-list.ts';
