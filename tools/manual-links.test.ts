// The manual's links lead somewhere, and none of its commands can download a package by our name.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const docs = readdirSync('docs').filter((name) => name.endsWith('.md'));
const pages = ['README.md', ...docs.map((name) => `docs/${name}`)];

const proseOf = (page) => readFileSync(page, 'utf8').replace(/^ *```[^]*?^ *```$/gm, '');

/** The anchors that GitHub gives a page's headings. A repeated heading gets a number. */
function anchorsOf(page) {
  const names = [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
  return names.map((name, index) => {
    const earlier = names.slice(0, index).filter((other) => other === name).length;
    return earlier === 0 ? name : `${name}-${earlier}`;
  });
}

function resolves(page, link) {
  const [path, anchor] = link.split('#');
  const target = path === '' ? page : join(dirname(page), path);
  return existsSync(target) && (anchor === undefined || anchorsOf(target).includes(anchor));
}

test.each(pages)('every relative link and anchor in %s resolves', (page) => {
  const links = [...proseOf(page).matchAll(/\]\(([^)\s]+)/g)].map(([, link]) => link);
  const relative = links.filter((link) => !/^[a-z]+:/.test(link));
  expect(relative.filter((link) => !resolves(page, link))).toEqual([]);
});

// The package has the manual but no source, so a page names a source file, and does not link to it.
test('every path into the repository that a page names exists', () => {
  const inRepository = /(?<=`)(libs|services|tools|deploy)\/[\w./-]*(?=`)/g;
  const paths = pages.flatMap((page) => proseOf(page).match(inRepository) ?? []);
  expect(paths).toContain('libs/keeper/src/policy/');
  expect(paths.filter((path) => !existsSync(path))).toEqual([]);
});

test("the README's table lists every page", () => {
  const table = proseOf('README.md').split('## Documentation')[1];
  expect(docs.filter((name) => !table.includes(`(docs/${name})`))).toEqual([]);
});

// Outside a clone, npx would fetch and run whatever package has that name in the registry.
test('no page runs the command through npx', () => {
  const viaNpx = /\bnpx\s+(-\S+\s+)*token-broker/;
  expect(pages.filter((page) => viaNpx.test(readFileSync(page, 'utf8')))).toEqual([]);
});
