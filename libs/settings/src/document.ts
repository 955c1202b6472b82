// Turns the file's YAML into plain values. The parser's own messages quote the text around a
// mistake, which may be a secret, so only its codes and positions are used.
import {
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type Document,
  type ErrorCode,
  type Scalar,
} from 'yaml';
import { AMBIGUOUS_COMMENT } from './dotenv';
import { NOT_UTF8, UNDECODABLE } from './files';
import type { Path, Problems } from './problems';

export type Tree = Record<string, unknown>;

const QUOTE = 'put the value in quotes';
const ADVICE: Partial<Record<ErrorCode, string>> = {
  DUPLICATE_KEY: 'this key is repeated; remove or rename one of the two',
  TAB_AS_INDENT: 'not valid YAML: indent with spaces, not tabs',
  BAD_INDENT: 'not valid YAML: check the indentation, and that brackets are closed',
  MISSING_CHAR: 'not valid YAML: a quote, bracket, comma or colon is missing',
  BAD_DQ_ESCAPE: 'not valid YAML: a backslash is special in "double quotes"; use \'single\' ones',
  MULTIPLE_DOCS: 'the file holds several YAML documents; remove the "---" between them',
  TAG_RESOLVE_FAILED: `a value that starts with "!" is a YAML tag; ${QUOTE}`,
};
const GENERAL_ADVICE = `not valid YAML: check the indentation, or ${QUOTE}`;
const NEVER_EMPTY = ['tokenUrl', 'environment', 'password'];
const SECRET_KEYS = ['secrets', 'keys', 'password', 'url'];

/** Nothing if the text is too broken to check further. `name` is the file's, for messages. */
export function readDocument(text: string, name: string, problems: Problems): Tree | undefined {
  const lineCounter = new LineCounter();
  const at = (offset = 0): string => `${name}:${lineCounter.linePos(offset).line}`;
  const document = parseDocument(text, {
    schema: 'failsafe',
    customTags: ['null'],
    merge: true,
    prettyErrors: false,
    logLevel: 'error',
    lineCounter,
  });
  problems.locate = (path) => at(offsetOf(document, path));

  for (const { code, pos } of [...document.errors, ...document.warnings]) {
    problems.add(at(pos[0]), ADVICE[code] ?? GENERAL_ADVICE);
  }
  if (document.errors.some(({ code }) => code !== 'DUPLICATE_KEY')) return undefined;

  let isResolvable = true;
  const anchors = new Set<string>();
  const refuse = (offset: number | undefined, message: string): void => {
    problems.add(at(offset), message);
    isResolvable = false;
  };
  visit(document, {
    Node: (_key, node) => void (node.anchor && anchors.add(node.anchor)),
    Pair: (_key, { key }) => {
      if (isNode(key) && !isScalar(key))
        refuse(key.range?.[0], `a key must be a plain name; ${QUOTE}`);
    },
    Alias: (_key, { source, range }) => {
      if (!anchors.has(source))
        refuse(range?.[0], `a value that starts with "*" is a YAML alias; ${QUOTE}`);
    },
    Scalar: (key, scalar, ancestors) => {
      if (scalar.anchor) anchors.add(scalar.anchor);
      const owner = ancestors.findLast(isPair)?.key;
      const isSecret =
        key !== 'key' && isScalar(owner) && SECRET_KEYS.includes(String(owner.value));
      const problem = scalarProblem(scalar, isSecret, text);
      if (problem !== undefined) problems.add(at(scalar.range?.[0]), problem);
    },
  });
  if (!isResolvable) return undefined;

  if (!isMap(document.contents)) {
    const isEmpty = document.contents === null || document.contents.toJSON() === null;
    problems.add(
      at(),
      `${isEmpty ? 'the file is empty' : 'the file holds no settings'}; see config.example.yaml`,
    );
    return undefined;
  }
  try {
    return withoutEmpties(document.toJS(), []) as Tree;
  } catch {
    problems.add(
      at(),
      'its aliases are circular, too many, or merge what is no section; write them out',
    );
    return undefined;
  }
}

function scalarProblem(scalar: Scalar, isSecret: boolean, text: string): string | undefined {
  if (typeof scalar.value !== 'string') return undefined;
  if (scalar.value.includes(UNDECODABLE)) return `this value ${NOT_UTF8}`;
  if (scalar.type !== 'PLAIN') return undefined;
  if (/[\u00A0\u200B]/.test(scalar.value)) {
    return 'there is a no-break or zero-width space here, as pasting from a page leaves; type it again';
  }
  if (!isSecret) return undefined;
  if (scalar.anchor ?? scalar.tag)
    return `YAML drops a leading "&" or "!" word from a secret; ${QUOTE}`;
  if (text.slice(scalar.range?.[0], scalar.range?.[1]).includes('\n')) {
    return 'this secret runs on into the next line; start each entry of a list with "- "';
  }
  // A URL cannot hold a space, so what follows one is surely a comment.
  const mayGoOn = !/^rediss?:\/\/\S+$/i.test(scalar.value);
  const isBeforeComment = /^[ \t]+#/.test(text.slice(scalar.range?.[1]));
  return mayGoOn && isBeforeComment ? `this secret ${AMBIGUOUS_COMMENT}` : undefined;
}

/**
 * A key with nothing after it counts as absent, except where the default would open something up,
 * or send a secret elsewhere. There it is left for the validator to report.
 */
function withoutEmpties(value: unknown, path: string[]): unknown {
  if (Array.isArray(value)) return value.map((item) => withoutEmpties(item, [...path, '']));
  if (value === null) {
    const [section, , field] = path;
    if (path.length === 2 && (section === 'credentials' || section === 'callers')) return {};
    if (NEVER_EMPTY.includes(path.at(-1) ?? '')) return null;
    return path.length === 3 && section === 'callers' && field === 'credentials' ? [] : undefined;
  }
  if (typeof value !== 'object') return value;
  const entries = Object.entries(value).map(([key, child]) => [
    key,
    withoutEmpties(child, [...path, key]),
  ]);
  return Object.fromEntries(entries);
}

/** Where the setting is written, or else the nearest section around it. */
function offsetOf(document: Document, path: Path): number | undefined {
  let node: unknown = document.contents;
  let offset: number | undefined;
  for (const part of path) {
    const pair = isMap(node)
      ? node.items.findLast(({ key }) => isScalar(key) && key.value === part)
      : undefined;
    node = isSeq(node) ? node.items[Number(part)] : pair?.value;
    const written = pair?.key ?? node;
    if (isNode(written)) offset = written.range?.[0];
  }
  return offset;
}
