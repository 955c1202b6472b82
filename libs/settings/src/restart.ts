import { isDeepStrictEqual } from 'node:util';
import type { Settings, StoreSettings } from './settings';

/** Which store this is, as against how to log in to it. */
function placeOf(store: StoreSettings): unknown {
  if ('directory' in store) return store.directory;
  const { topology, keyPrefix } = store.redis;
  return { ...topology, username: undefined, password: undefined, keyPrefix };
}

/** The wanted settings, with the running value for each that only a restart can change. */
export function withoutRestart(
  running: Settings,
  wanted: Settings,
): { settings: Settings; restartNeeded: string[] } {
  const restartNeeded: string[] = [];
  const stays = (name: string, differs: boolean): boolean => {
    if (differs) restartNeeded.push(name);
    return differs;
  };
  const { host, port, tls } = running.listen;
  stays('listen.host', wanted.listen.host !== host);
  stays('listen.port', wanted.listen.port !== port);
  const tlsStays = stays('listen.tls', !wanted.listen.tls !== !tls);
  // Replicas reload at different moments; on two stores they would be two fleets with two budgets.
  const storeStays = stays(
    'store',
    !isDeepStrictEqual(placeOf(running.store), placeOf(wanted.store)),
  );

  const listen = { ...wanted.listen, host, port, tls: tlsStays ? tls : wanted.listen.tls };
  const { whenUnreachable } = wanted.store;
  const store = storeStays ? { ...running.store, whenUnreachable } : wanted.store;
  // Removing the last caller, or a file cut short above `callers`, must not let everyone in.
  const wouldOpen = running.keyNeeded && !wanted.keyNeeded && !wanted.allowAnonymous;
  const keyNeeded = stays('callers', wouldOpen) || wanted.keyNeeded;
  return { settings: { ...wanted, listen, store, keyNeeded }, restartNeeded };
}
