import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { listen } from '@token-broker/testkit';

/** A Basic login with nothing encoded. */
export const basic = (id, secret) => `Basic ${Buffer.from(`${id}:${secret}`).toString('base64')}`;

export const granted = (more = {}) => [
  200,
  { access_token: crypto.randomUUID(), expires_in: 3600, ...more },
];

/** An issuer that notes each request. `answer` gives [status, body, headers]. */
export async function startScriptedIssuer(answer = () => granted(), tls = undefined) {
  const seen = [];
  const onRequest = async (request, response) => {
    const { url: path, headers, socket } = request;
    const body = await text(request);
    const isJson = headers['content-type'] === 'application/json';
    const fields = isJson ? JSON.parse(body) : Object.fromEntries(new URLSearchParams(body));
    const client = socket.getPeerCertificate?.().subject?.CN;
    seen.push({ path, headers, body, fields, client });
    const [status, reply, replyHeaders] = answer(seen.at(-1));
    response.writeHead(status, replyHeaders).end(JSON.stringify(reply));
  };
  const port = await listen(
    tls ? https.createServer(tls, onRequest) : http.createServer(onRequest),
  );
  const url = `${tls ? 'https' : 'http'}://127.0.0.1:${port}`;
  const credential = (more = {}) => ({
    tokenUrl: `${url}/token`,
    clientId: 'id',
    auth: 'client_secret_post',
    secrets: ['the-client-secret'],
    ...more,
  });
  return { url, port, seen, credential };
}
