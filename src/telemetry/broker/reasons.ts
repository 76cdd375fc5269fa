/** The reason codes of MQTT 5 (its section 2.4) that the broker gives. */
export const REASON = {
  success: 0,
  noSuchSubscription: 0x11,
  unspecified: 0x80,
  malformed: 0x81,
  protocolError: 0x82,
  notAuthorized: 0x87,
  badAuthenticationMethod: 0x8c,
  keepAliveTimeout: 0x8d,
  takenOver: 0x8e,
  badFilter: 0x8f,
  badTopic: 0x90,
  tooManyInFlight: 0x93,
  badTopicAlias: 0x94,
  packetTooLarge: 0x95,
  quotaExceeded: 0x97,
} as const;

/** Thrown to end a client's connection. */
export class Violation extends Error {
  constructor(readonly reason: number) {
    super(`MQTT reason ${reason}`);
  }
}

/** What a CONNACK of MQTT 3 says instead: 3 is "server unavailable", 5 "not authorized". */
export function returnCodeOf(reason: number): number {
  if (reason === REASON.success) return 0;
  return reason === REASON.quotaExceeded ? 3 : 5;
}
