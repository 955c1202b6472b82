import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const undos: (() => unknown)[] = [];

/** Everything that the testkit starts registers here, so that no test has to stop anything. */
export function onCleanUp(undo: () => unknown): void {
  undos.push(undo);
}

export const cleanUpMark = (): number => undos.length;

/** Undoes everything since the mark, newest first. */
export async function cleanUp(mark = 0): Promise<void> {
  for (const undo of undos.splice(mark).reverse()) await undo();
}

export function tempFolder(files: Record<string, string | Buffer> = {}): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'token-broker-test-')));
  onCleanUp(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}
