// Reads a reply's body. Nothing in it can be trusted to have the type that it should.

export type Fields = Record<string, unknown>;

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function textOf(value: unknown): string {
  if (value === undefined || value === null) return '';
  if (typeof value === 'string') return value;
  return typeof value === 'number' || typeof value === 'boolean' ? String(value) : '(not text)';
}

/** Goes by the bytes, not by Content-Type, which issuers get wrong. */
export function readFields(body: Uint8Array): Fields {
  const mark = Buffer.from(body.subarray(0, 2)).toString('hex');
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';
  const text = new TextDecoder(encoding).decode(body).trim();
  if (/^\w+=[^\n]*$/.test(text)) return Object.fromEntries(new URLSearchParams(text));
  try {
    const value: unknown = JSON.parse(text);
    return isFields(value) ? value : {};
  } catch {
    return {};
  }
}

/** The claims of a token that is a signed JWT. They go unchecked: the issuer has just sent them. */
export function readClaims(token: string): Fields {
  const [, payload = ''] = /^[\w-]+\.([\w-]+)\.[\w-]*$/.exec(token) ?? [];
  return readFields(Buffer.from(payload, 'base64url'));
}
