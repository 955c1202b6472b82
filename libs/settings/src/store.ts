import type { KeyObject } from 'node:crypto';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Address, RedisSettings } from '@token-broker/store';
import type { Environment } from './environment';
import type { Config, SecretSource } from './schema';
import type { StoreSettings } from './settings';
import { toKey, type Sources } from './sources';

type Entry = NonNullable<Config['store']['redis']>;

const AT = ['store', 'redis'];
// Not `new URL`: the login runs to the last "@", so a password may hold "#", "/" or "?" as it is.
const REDIS_URL = /^redis(s?):\/\/(?:(.*)@)?(\[[\da-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?(?:\/(\d*))?$/i;

export function resolveStore(
  config: Config,
  sources: Sources,
  environment: Environment,
): StoreSettings {
  const { redis, directory, whenUnreachable } = config.store;
  if (redis) return { whenUnreachable, redis: resolveRedis(redis, sources) };
  const folder = directory === undefined ? userStateFolder(environment) : sources.path(directory);
  return { whenUnreachable, directory: folder };
}

function userStateFolder(environment: Environment): string {
  const home = environment.get('HOME')?.value ?? homedir();
  const usual = process.platform === 'darwin' ? 'Library/Application Support' : '.local/state';
  const named = environment.get('XDG_STATE_HOME') ?? environment.get('LOCALAPPDATA');
  return join(named?.value ?? join(home, usual), 'token-broker');
}

function resolveRedis(entry: Entry, sources: Sources): RedisSettings {
  const { problems } = sources;
  const { sentinel, cluster, keyPrefix } = entry;
  const given = [entry.url, sentinel, cluster].filter((place) => place !== undefined).length;
  if (given > 1 || (given === 0 && !problems.anyUnder(AT))) {
    problems.at(AT, 'needs exactly one of url, sentinel and cluster; REDIS_URL can give the url');
  }
  const secret = (source: SecretSource | undefined, ...path: string[]): string | undefined =>
    source === undefined ? undefined : sources.secret(source, [...AT, ...path]);
  const key = (text: string | undefined): KeyObject | undefined => (text ? toKey(text) : undefined);
  const address = (host: string, port: string, ...path: string[]): Address => {
    if (+port < 1 || +port > 65_535)
      problems.at([...AT, ...path], 'has a port outside 1 to 65535; correct it');
    return { host: host.replace(/^\[|\]$/g, ''), port: +port };
  };
  const addresses = (nodes: string[], section: string): Address[] =>
    nodes.map((node) =>
      address(node.replace(/:\d+$/, ''), node.replace(/^.*:/, ''), section, 'nodes'),
    );

  const url = secret(entry.url, 'url');
  const parts = REDIS_URL.exec(url ?? '');
  if (url !== undefined && !parts) {
    problems.at(
      [...AT, 'url'],
      'must be redis://[USER:PASSWORD@]HOST[:PORT][/DB], or rediss:// for TLS',
    );
  }
  const [, secure, login = '', host = '', port = '6379', db] = parts ?? [];
  const [urlUsername, urlPassword] = splitLogin(login, entry.password !== undefined);

  if (urlPassword && entry.password !== undefined) {
    problems.at([...AT, 'password'], 'the URL has a password too; keep one of the two');
  }

  let topology: RedisSettings['topology'];
  if (sentinel) {
    const password = key(secret(sentinel.password, 'sentinel', 'password'));
    topology = {
      kind: 'sentinel',
      ...sentinel,
      nodes: addresses(sentinel.nodes, 'sentinel'),
      password,
    };
  } else if (cluster) topology = { kind: 'cluster', nodes: addresses(cluster.nodes, 'cluster') };
  else topology = { kind: 'single', ...address(host, port, 'url'), db: Number(db ?? 0) };

  return {
    topology,
    username: urlUsername || entry.username,
    password: key(urlPassword || secret(entry.password, 'password')),
    tls:
      entry.tls || secure
        ? resolveTls(typeof entry.tls === 'object' ? entry.tls : {}, sources)
        : undefined,
    keyPrefix,
  };
}

/** A login without a colon is a password, as for redis-cli, unless the password is given apart. */
function splitLogin(login: string, hasPassword: boolean): [string, string] {
  const colon = login.indexOf(':');
  if (colon === -1) return hasPassword ? [decode(login), ''] : ['', decode(login)];
  return [decode(login.slice(0, colon)), decode(login.slice(colon + 1))];
}

/** Text that is not valid percent-encoding was not encoded, so it stands as it is. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function resolveTls(
  entry: Exclude<Entry['tls'], boolean | undefined>,
  sources: Sources,
): RedisSettings['tls'] {
  const at = [...AT, 'tls'];
  const [ca, cert, key] = (['caFile', 'certFile', 'keyFile'] as const).map((field) =>
    entry[field] === undefined ? undefined : sources.file(entry[field], [...at, field]),
  );
  if ((entry.certFile === undefined) !== (entry.keyFile === undefined)) {
    sources.problems.at(at, 'needs certFile and keyFile together; add the other');
  }
  // OpenSSL passes over a CA that it cannot read, so it is checked as a certificate.
  if (ca !== undefined) sources.checkTls({ cert: ca }, [...at, 'caFile']);
  if (cert !== undefined && key !== undefined) sources.checkTls({ cert, key }, at);
  return {
    ca,
    cert,
    key: key === undefined ? undefined : toKey(key),
    serverName: entry.serverName,
  };
}
