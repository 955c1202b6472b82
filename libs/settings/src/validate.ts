import type * as z from 'zod';
import type { Tree } from './document';
import { nearest, suggestion, type Path, type Problems } from './problems';
import { configSchema, type Config } from './schema';

const EXPECTED: Record<string, string> = {
  string: 'must be text; put it in quotes',
  array: 'must be a list, such as [first, second]',
};

function wording(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined || issue.input === null) return 'is missing; give it a value';
  if (issue.code === 'invalid_type')
    return EXPECTED[issue.expected] ?? 'must be a section of "key: value" lines';
  if (issue.code === 'too_small') return 'is an empty list; add an entry';
  if (issue.code === 'too_big') return `has too many entries; keep at most ${issue.maximum}`;
  if (issue.code === 'invalid_key') return issue.issues[0]?.message;
  if (issue.code === 'invalid_value') {
    const typed = typeof issue.input === 'string' ? issue.input : '';
    return `is not a known value; ${suggestion(typed, issue.values.map(String))}`;
  }
  return undefined;
}

/**
 * Reports what is wrong with the tree's shape, and returns what is left without those parts, so
 * that the checks that follow can add their findings to the same list.
 */
export function validate(tree: Tree, problems: Problems): Config {
  for (let round = 0; ; round += 1) {
    const result = configSchema.safeParse(tree, { error: wording });
    if (result.success) return result.data;
    const faulty = result.error.issues.flatMap((issue) => {
      // Later rounds only find the holes that earlier ones made.
      if (round === 0) report(issue, problems);
      if (issue.code === 'unrecognized_keys') return issue.keys.map((key) => [...issue.path, key]);
      return [presentPart(tree, issue.path)];
    });
    for (const path of faulty) {
      // Of a list with a faulty entry, all goes: dropping one would renumber the others.
      const index = path.findIndex((part) => typeof part === 'number');
      const owned = index === -1 ? path : path.slice(0, index);
      Reflect.deleteProperty(Object(valueAt(tree, owned.slice(0, -1))) as Tree, owned.at(-1) ?? '');
    }
  }
}

function report(issue: z.core.$ZodIssue, problems: Problems): void {
  if (issue.code !== 'unrecognized_keys') return problems.at(issue.path, issue.message);
  const known = issue.message.split(', ').filter((key) => key !== '$schema');
  for (const key of issue.keys) {
    const path = [...issue.path, key];
    const advice = `unknown setting; ${suggestion(key, known)}`;
    // A stray line may be a secret that lost its dash, so only what looks like a name is repeated.
    if (nearest(key, known) ?? /^[A-Za-z_]{1,20}$/.test(key)) problems.at(path, advice);
    else problems.add(problems.locate(path) ?? '', advice);
  }
}

const valueAt = (tree: Tree, path: Path): unknown =>
  path.reduce<unknown>((node, part) => (node as Tree | undefined)?.[part as string], tree);

/** A missing value cannot be removed, so the section that needs it is. */
function presentPart(tree: Tree, path: Path): Path {
  const isPresent = path.length <= 1 || valueAt(tree, path) !== undefined;
  return isPresent ? path : presentPart(tree, path.slice(0, -1));
}
