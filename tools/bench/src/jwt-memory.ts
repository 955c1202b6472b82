// One replica's memory while every request brings a JWT that it has not seen before. The JWTs are
// signed with ES256, and the broker remembers 10,000 of the good ones.
import { generateKeyPairSync, sign } from 'node:crypto';
import { join } from 'node:path';
import { startBroker, tempFolder, type Broker } from '@token-broker/testkit';
import { median, whole, type Row } from './report';
import { KEY, startRig } from './rig';
import { megabytes, MOST_MEGABYTES } from './usage';

const ISS = 'https://cluster.test';
/**
 * Half of them are good, which is 12 times as many as the broker remembers. Memory rises for about
 * the first 100,000 and then falls back, so a shorter stream cannot tell that rise from a leak.
 */
const STREAM_JWTS = 240_000;
const AT_ONCE = 50;
/** From the third quarter of the stream to the last. */
const MOST_GROWTH_PERCENT = 5;

const { privateKey, publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const encode = (part: object): string => Buffer.from(JSON.stringify(part)).toString('base64url');

/** Its claims are as long as those of a Kubernetes service-account token. */
function jwtWith(more: object): string {
  const exp = Math.floor(Date.now() / 1000) + 3600;
  const claims = { iss: ISS, aud: 'token-broker', sub: 'pod', exp, pod: 'x'.repeat(380), ...more };
  const text = `${encode({ alg: 'ES256' })}.${encode(claims)}`;
  const signature = sign('sha256', Buffer.from(text), {
    key: privateKey,
    dsaEncoding: 'ieee-p1363',
  });
  return `${text}.${signature.toString('base64url')}`;
}

async function startWithProvider(): Promise<Broker> {
  const keys = [publicKey.export({ format: 'jwk' })];
  const jwksFile = join(tempFolder({ jwks: JSON.stringify({ keys }) }), 'jwks');
  const { config, ...rest } = await startRig();
  const identityProviders = { cluster: { iss: ISS, aud: 'token-broker', jwksFile } };
  const callers = { pod: { keys: [KEY], identities: [{ provider: 'cluster', sub: 'pod' }] } };
  const broker = await startBroker({ ...rest, config: { ...config, identityProviders, callers } });
  await broker.token();
  return broker;
}

export async function measureJwtMemory(): Promise<Row> {
  const broker = await startWithProvider();
  const samples: number[] = [];
  let wrong = 0;
  const send = async (jti: number): Promise<void> => {
    const fault = [{}, { sub: `pod-${jti}` }, {}, { iss: `${ISS}/${jti}` }][jti % 4];
    const headers = { Authorization: `Bearer ${jwtWith({ jti, ...fault })}` };
    const reply = await fetch(`${broker.url}/token`, { headers });
    await reply.text();
    if (reply.status !== (jti % 2 === 0 ? 200 : 401)) wrong += 1;
  };
  for (let sent = 0; sent < STREAM_JWTS; sent += AT_ONCE) {
    await Promise.all(Array.from({ length: AT_ONCE }, (_, index) => send(sent + index)));
    samples.push(megabytes(broker.pid, 'VmRSS'));
  }
  const quarter = samples.length / 4;
  const peak = megabytes(broker.pid, 'VmHWM');
  const early = median(samples.slice(-2 * quarter, -quarter));
  const late = median(samples.slice(-quarter));
  const isFlat = late <= early * (1 + MOST_GROWTH_PERCENT / 100);
  return {
    what: `Memory over ${whole(STREAM_JWTS)} different JWTs, half of them bad`,
    result: `peak ${whole(peak)} MB; ${whole(early)} MB in the third quarter, ${whole(late)} MB in the last; ${wrong} wrong answers`,
    limit: `at most ${MOST_MEGABYTES} MB, growth at most ${MOST_GROWTH_PERCENT}%`,
    isMet: peak <= MOST_MEGABYTES && isFlat && wrong === 0,
  };
}
