import { LRUCache } from 'lru-cache';
import { sha256Hex } from '../base/bytes/sha256.ts';
import { ORIGIN_TABLE_ENTRIES } from './limits.ts';

interface Login {
  /** The hosts that have accepted it. */
  registries: Set<string>;
  /** None has done so since the last `podman login`. */
  isOpen: boolean;
}

/**
 * `podman login` names no registry, and after one for the agent's bare address the client sends that
 * password whatever it pulls. So the password belongs to the next registry that accepts it.
 */
export class RegistryLogins {
  private readonly logins = new LRUCache<string, Login>({ max: ORIGIN_TABLE_ENTRIES });

  noteLogin(password: string): void {
    const key = sha256Hex(password);
    this.logins.set(key, { registries: new Set(this.logins.get(key)?.registries), isOpen: true });
  }

  noteAccepted(password: string, host: string): void {
    const login = this.logins.get(sha256Hex(password));
    if (!login) return;
    login.registries.add(host);
    login.isOpen = false;
  }

  isForAnother(password: string, host: string): boolean {
    const login = this.logins.get(sha256Hex(password));
    return login !== undefined && !login.isOpen && !login.registries.has(host);
  }
}
