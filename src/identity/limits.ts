/** Addresses in an invite: enough for wire, Wi-Fi and a VPN, and still easy to paste. */
export const INVITE_MAX_SEEDS = 4;
/** Several times the longest real invite. */
export const INVITE_MAX_CHARACTERS = 4096;
