import { describe, expect, it } from 'vitest';
import { parseAddress } from '../../src/http/addresses.ts';
import { Guard } from '../../src/origin/connect/guard.ts';
import { createProxyChooser } from '../../src/origin/connect/proxy-settings.ts';
import { Resolver } from '../../src/origin/connect/resolver.ts';
import { Router } from '../../src/origin/connect/router.ts';
import { readUpstreams } from '../../src/origin/upstreams.ts';
import { contextWith } from './support.ts';

// Nothing here opens a socket: addresses are only judged.
const judge = (allow, address, port = 80, host = 'files.example.org') =>
  new Guard(allow, []).judge({ host, port }, parseAddress(address));

describe('the guard', () => {
  it.each([
    ...['127.0.0.1', '0.0.0.0', '10.1.2.3', '172.16.0.1', '192.168.1.1', '169.254.1.1'],
    ...['100.64.0.1', '224.0.0.1', '255.255.255.255', '198.18.0.1', '::1', '::', 'fe80::1%eth0'],
    ...['fd00::1', '::ffff:10.0.0.1', '::10.0.0.1', '64:ff9b::a00:1', '2002:a00:1::', 'ff02::1'],
  ])('refuses %s by default', (address) => {
    expect(judge([], address)).toBe('refused');
  });

  it.each(['93.184.216.34', '2606:2800:220:1::1', '64:ff9b::5db8:d822'])(
    'allows %s on ports 80 and 443 only',
    (address) => {
      const verdicts = [80, 443, 25].map((port) => judge([], address, port));
      expect(verdicts).toEqual(['public', 'public', 'refused']);
    },
  );

  it.each([
    ['10.0.0.0/8', '10.1.2.3', 8080, 'configured'],
    ['10.0.0.0/8', '192.168.1.1', 80, 'refused'],
    ['10.0.0.0/8:8080', '10.1.2.3', 22, 'refused'],
    ['10.1.2.3:8080', '10.1.2.3', 8080, 'configured'],
    ['[fd00::1]:81', 'fd00::1', 81, 'configured'],
    ['fd00::/8', 'fd00::1', 81, 'configured'],
    ['Files.Example.org', '10.1.2.3', 81, 'configured'],
    ['files.example.org:82', '10.1.2.3', 81, 'refused'],
    ['*.example.org', '10.1.2.3', 81, 'configured'],
    ['*.ample.org', '10.1.2.3', 81, 'refused'],
    ['example.org', '10.1.2.3', 81, 'refused'],
    ['http://files.example.org:81', '10.1.2.3', 81, 'configured'],
  ])('with %s allowed, %s port %d is %s', (entry, address, port, verdict) => {
    expect(judge([entry], address, port)).toBe(verdict);
  });

  it.each(['10.0.0.0/33', '10.0.0', 'a b', '', 'host:99999', 'http://host/path'])(
    'names the bad entry "%s"',
    (entry) => expect(() => new Guard([entry], [])).toThrow(`origins.allow: "${entry}"`),
  );

  it("covers an upstream's host and port, and no other port", () => {
    const guard = new Guard([], readUpstreams({ nas: 'http://nas.lan:8080/files' }).values());
    expect([8080, 22].map((port) => guard.mayBeConfigured({ host: 'nas.lan', port }))).toEqual([
      true,
      false,
    ]);
  });
});

describe('the router', () => {
  const mixed = new Resolver(async () => [{ address: '10.0.0.1' }, { address: '93.184.216.34' }]);
  const find = (allow, publicOnly, proxy = undefined) =>
    new Router(new Guard(allow, []), mixed, () => proxy, 1000).findPath(
      { host: 'example.org', port: 80 },
      false,
      publicOnly,
    );

  it('keeps only the allowed addresses of a name', async () => {
    const paths = await Promise.all([
      find([], false),
      find(['10.0.0.1'], true),
      find(['10.0.0.1'], false),
    ]);
    expect(paths.map(({ addresses, restricted }) => [addresses.join(), restricted])).toEqual([
      ['93.184.216.34', false],
      ['93.184.216.34', false],
      ['10.0.0.1,93.184.216.34', true],
    ]);
  });

  it('does not let a proxy choose among addresses when one is refused', async () => {
    await expect(find([], false, { host: 'proxy', port: 1 })).rejects.toMatchObject({
      status: 403,
    });
  });
});

describe('proxy settings', () => {
  const choose = (environment, host, { address, secure = true, ...settings } = {}) =>
    createProxyChooser(contextWith(settings).config, environment)(
      { host, port: 443 },
      secure,
      address ? [parseAddress(address)] : [],
    )?.host;
  const environment = {
    HTTPS_PROXY: 'tls.lan:3128',
    http_proxy: 'http://plain.lan',
    no_proxy: 'example.org, .campus.example,10.0.0.0/8',
  };

  it('takes a proxy for each scheme from the environment, unless the config has one', () => {
    expect(choose(environment, 'a.example')).toBe('tls.lan');
    expect(choose(environment, 'a.example', { secure: false })).toBe('plain.lan');
    expect(choose(environment, 'a.example', { origins: { proxy: 'own.lan:1' } })).toBe('own.lan');
    expect(choose(environment, 'a.example', { origins: { proxy: 'off' } })).toBeUndefined();
  });

  it('goes direct to loopback and to what no_proxy names', () => {
    for (const host of ['example.org', 'www.example.org', 'campus.example', 'localhost']) {
      expect(choose(environment, host)).toBeUndefined();
    }
    expect(choose(environment, 'a.example', { address: '10.2.3.4' })).toBeUndefined();
    expect(choose(environment, 'a.example', { address: '127.0.0.1' })).toBeUndefined();
    expect(choose({ ...environment, no_proxy: '*' }, 'a.example')).toBeUndefined();
    expect(choose(environment, 'notexample.org')).toBe('tls.lan');
  });

  it('ignores a proxy that is the agent itself', () => {
    expect(
      choose({ https_proxy: 'http://localhost:3142' }, 'a.example', { listen: '0.0.0.0:3142' }),
    ).toBeUndefined();
  });

  it('refuses another kind of proxy without showing its password', () => {
    expect(() => choose({ https_proxy: 'socks5://me:hunter2@host' }, 'a')).toThrow(
      /^https_proxy must be(?!.*hunter2)/,
    );
  });
});
