import { closest, distance } from 'fastest-levenshtein';

export type Path = readonly PropertyKey[];

const format = (path: Path): string =>
  path
    .map((part) => (typeof part === 'number' ? `[${part}]` : `.${String(part)}`))
    .join('')
    .slice(1);

/** Collects every mistake in the settings, each with where it was made. Never give it a secret. */
export class Problems {
  private readonly found = new Set<string>();
  private readonly faultyPaths: string[] = [];
  private readonly variables = new Map<string, string>();
  /** Gives `file:line` for a setting, once there is a file. */
  locate: (path: Path) => string | undefined = () => undefined;

  /** Notes that a setting, and all below it, came from the environment. */
  setByVariable(path: Path, variable: string): void {
    this.variables.set(format(path), variable);
  }

  /** Those in files come in the order of their lines. */
  get lines(): string[] {
    const place = (line: string): string => /^.*?:\d+(?=: )/.exec(line)?.[0] ?? '';
    return [...this.found].sort((a, b) =>
      place(a).localeCompare(place(b), 'en', { numeric: true }),
    );
  }

  anyUnder(path: Path): boolean {
    return this.faultyPaths.some((faulty) => faulty.startsWith(format(path)));
  }

  at(path: Path, message: string): void {
    this.faultyPaths.push(format(path));
    const variable = path
      .map((_, i) => this.variables.get(format(path.slice(0, i + 1))))
      .findLast(Boolean);
    const where = variable ?? [this.locate(path), format(path)].filter(Boolean).join(': ');
    this.add(where, message);
  }

  add(where: string, message: string): void {
    // Names and paths are users' text: a control character in one must not start a new line.
    const line = (where ? `${where}: ${message}` : message).replace(/\p{C}/gu, '?');
    this.found.add(line);
  }
}

/** The known word that this one is probably a slip for. */
export function nearest(word: string, known: readonly string[]): string | undefined {
  const plain = (text: string): string => text.toLowerCase().replace(/[-_]/g, '');
  if (known.length === 0) return undefined;
  const typed = plain(word);
  const candidates = known.map(plain);
  const best = closest(typed, candidates);
  const letters = (text: string): string => [...text].sort().join('');
  const isClose =
    distance(typed, best) <= (best.length > 4 ? 2 : 1) || letters(typed) === letters(best);
  const match = isClose ? best : candidates.find((c) => typed.length > 3 && c.startsWith(typed));
  return match === undefined ? undefined : known[candidates.indexOf(match)];
}

export function suggestion(word: string, known: readonly string[]): string {
  const match = nearest(word, known);
  return match === undefined ? `use one of: ${known.join(', ')}` : `did you mean ${match}?`;
}
