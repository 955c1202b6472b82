// Reads NO_PROXY as curl does. The forms `host:port`, `*.domain` and `[::1]` are taken as well.
import { BlockList, isIP } from 'node:net';
import { hostOf, portOf } from './address';

/**
 * Whether the list says to call `target` directly. No name is looked up, so a range such as
 * `10.0.0.0/8` covers only URLs that have an IP address.
 */
export function isExempt(target: URL, list: string): boolean {
  const entries = list.toLowerCase().match(/[^\s,]+/g) ?? [];
  return entries.some((entry) => {
    const { pattern, port } = readEntry(entry);
    if (port !== undefined && port !== portOf(target)) return false;
    return matches(withoutFinalDot(hostOf(target)), withoutFinalDot(pattern));
  });
}

function readEntry(entry: string): { pattern: string; port?: number } {
  // An IPv6 address has colons of its own, so it can have a port only after brackets.
  const [, pattern = entry, port] =
    /^\[(.+)\](?::(\d+))?$/.exec(entry) ?? /^([^:]+):(\d+)$/.exec(entry) ?? [];
  return { pattern, port: port === undefined ? undefined : Number(port) };
}

function matches(host: string, pattern: string): boolean {
  if (pattern.startsWith('*')) return host.endsWith(pattern.slice(1));
  if (isIP(host)) return isInRange(host, pattern);
  const domain = pattern.replace(/^\./, '');
  return host === domain || host.endsWith(`.${domain}`);
}

/** `range` is one address, or has the form `10.0.0.0/8`. Anything else holds no address. */
function isInRange(address: string, range: string): boolean {
  const [family, allBits] =
    isIP(address) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  const [, network = '', bits = allBits] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? [];
  if (isIP(network) !== isIP(address) || Number(bits) > allBits) return false;
  const subnet = new BlockList();
  subnet.addSubnet(network, Number(bits), family);
  return subnet.check(address, family);
}

const withoutFinalDot = (name: string): string => name.replace(/\.$/, '');
