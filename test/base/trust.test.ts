import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { rootCertificates } from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { trustedAuthorities } from '../../src/base/net/trust.ts';
import { temporaryFolder } from '../support/bundle.ts';

const pem = (body) => `-----BEGIN CERTIFICATE-----\n${body}\n-----END CERTIFICATE-----`;

test("the named stores add to Node's, each authority once, and missing ones do no harm", () => {
  const [files, folder] = [temporaryFolder(), temporaryFolder()];
  onTestFinished(() => {
    for (const each of [files, folder]) rmSync(each, { recursive: true });
  });
  writeFileSync(join(files, 'bundle'), `# A\n${pem('AAAA')}\n${pem('BBBB')}\n`);
  writeFileSync(join(folder, '1a2b3c4d.0'), `${pem('BBBB')}\n${pem('CCCC')}`);
  const usual = trustedAuthorities(undefined, {});
  const environment = {
    SSL_CERT_FILE: join(files, 'bundle'),
    SSL_CERT_DIR: `${files}/none:${folder}`,
  };
  expect(usual.length).toBeGreaterThanOrEqual(rootCertificates.length);
  expect(trustedAuthorities(pem('DDDD'), environment)).toEqual([
    ...usual,
    ...['AAAA', 'BBBB', 'CCCC', 'DDDD'].map(pem),
  ]);
});
