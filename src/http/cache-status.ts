import { remembered } from '../base/remembered.ts';
import type { Outcome } from './types.ts';

/** A Structured Field token where the text is one, else a string. */
const item = remembered((text): string => {
  if (/^[A-Za-z][\w.:/-]*$/.test(text)) return text;
  return `"${text.replace(/[^\x20-\x7e]/g, '?').replace(/["\\]/g, '\\$&')}"`;
});

/** This agent's member of Cache-Status (RFC 9211). */
export function cacheStatus(agentName: string, outcome: Outcome): string {
  const { tier, forward, forwardStatus, stored, holder } = outcome;
  const wentForward = forward !== undefined || tier === 'origin' || tier === 'collapsed';
  const detail = outcome.detail ?? (tier === 'origin' || tier === 'collapsed' ? undefined : tier);
  let member = `${item(agentName)}; ${wentForward ? `fwd=${forward ?? 'uri-miss'}` : 'hit'}`;
  if (wentForward && forwardStatus !== undefined) member += `; fwd-status=${forwardStatus}`;
  if (wentForward && stored) member += '; stored';
  if (tier === 'collapsed') member += '; collapsed';
  if (detail !== undefined) member += `; detail=${item(detail)}`;
  if (holder !== undefined) member += `; holder=${item(holder)}`;
  return member;
}

/** For a response that the agent made itself: neither a hit nor forwarded. */
export function errorStatus(agentName: string): string {
  return `${item(agentName)}; detail=error`;
}
