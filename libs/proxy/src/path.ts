// A path is forwarded as it came, and we cannot know how the API's servers will read it. So it is
// judged by the most that a server might make of it. Nothing that is decoded here is ever sent.

/** One more than a gateway and the server behind it would undo, with `%252F` in between. */
const MAX_DECODINGS = 4;

/** Most paths are of this kind, which every server reads alike. */
const PLAIN = /^(\/[\w~-]+)*\/?$/;
const ESCAPE = /%([\da-f]{2})|%u([\da-f]{4})/gi;
const OVERLONG_UTF8 = /[\xc0\xc1][\x80-\xbf]|\xe0[\x80-\x9f]|\xf0[\x80-\x8f]/;
/** Some servers drop what follows one of these, to the end of the segment or of the path. */
const CUT = /[;?#\0]/;

export interface Reading {
  /** Decoded and in lower case, with no empty ones. */
  segments: string[];
  /** Whether a server might drop some of them. */
  mayLoseSegments: boolean;
}

/** Nothing if the path could lead out of the one that it is appended to. */
export function readPath(path: string): Reading | undefined {
  if (PLAIN.test(path)) {
    return { segments: path.toLowerCase().split('/').filter(Boolean), mayLoseSegments: false };
  }
  const text = /[\\#]/.test(path) ? undefined : decodeFully(path);
  if (text === undefined) return undefined;

  const names = text.split(/[/\\]/).map((segment) => (segment.split(CUT)[0] ?? '').trim());
  if (names.some((name) => /^\.\.(\s|$)/.test(name))) return undefined;
  const startsLikeHost = /^[/\\]{2}/.test(text);
  return {
    segments: names.map(withoutEnding).filter(Boolean),
    mayLoseSegments: startsLikeHost || CUT.test(text),
  };
}

/** Whether a server might take the path for the one that has these segments. */
export function mayMean({ segments, mayLoseSegments }: Reading, wanted: string[]): boolean {
  if (!mayLoseSegments && segments.length !== wanted.length) return false;
  let found = 0;
  for (const segment of segments) if (segment === wanted[found]) found += 1;
  return found === wanted.length;
}

/** Windows ignores dots and spaces at a name's end, and Rails and Spring the name of a format. */
function withoutEnding(name: string): string {
  let end = name.length;
  while (name[end - 1] === '.' || name[end - 1] === ' ') end -= 1;
  return name.slice(0, end).replace(/\.(json|xml)$/, '');
}

/** `path` has one character for each byte, as Node gives it. Nothing if it hides too much. */
function decodeFully(path: string): string | undefined {
  let bytes = path;
  for (let round = 0; bytes.search(ESCAPE) !== -1; round += 1) {
    if (round === MAX_DECODINGS) return undefined;
    bytes = bytes.replace(ESCAPE, bytesOfEscape);
  }
  if (OVERLONG_UTF8.test(bytes)) return undefined;
  const text = Buffer.from(bytes, 'latin1').toString().normalize('NFKC').toLowerCase();
  // URL parsers skip these wherever they are.
  return text.replace(/[\t\r\n]/g, '');
}

function bytesOfEscape(_escape: string, byte: string | undefined, codeUnit: string): string {
  const character = String.fromCharCode(parseInt(byte ?? codeUnit, 16));
  return byte === undefined ? Buffer.from(character).toString('latin1') : character;
}
