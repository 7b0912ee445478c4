import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import * as fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { AttributeRules } from './attributes.ts'
import { compileGlob } from './glob.ts'

const joined = (pieces: string[], separator: string, maxLength: number) =>
  fc
    .array(fc.constantFrom(...pieces), { minLength: 1, maxLength })
    .map((parts) => parts.join(separator))

test('patterns match the paths that git check-attr says they do', async () => {
  const cwd = mkdtempSync(join(tmpdir(), 'packlane-attributes-'))
  onTestFinished(() => rmSync(cwd, { recursive: true }))
  execFileSync('git', ['init', '-q'], { cwd })
  const segments = [
    'a',
    'b',
    '*',
    '**',
    'a*',
    '*b',
    '?',
    '??',
    '[ab]',
    '[!a]*',
    '[a-c]b',
    '[[:digit:]]',
    '\\*',
    '[]a]',
    '[a',
    '*.c',
  ]
  const pattern = fc
    .tuple(fc.constantFrom('', '/'), joined(segments, '/', 3))
    .map((parts) => parts.join(''))
  const patterns = await fc.sample(pattern, { seed: 1, numRuns: 200 })
  const paths = await fc.sample(joined(['a', 'b', 'ab', '1', '*', ']', 'a.c'], '/', 4), {
    seed: 1,
    numRuns: 80,
  })
  writeFileSync(
    join(cwd, '.gitattributes'),
    patterns.map((pattern, at) => `${pattern} p${at}\n`).join(''),
  )
  const stock = execFileSync('git', ['check-attr', '--all', '--stdin'], {
    cwd,
    input: paths.join('\n'),
  })
  const matched = new Set(`${stock}`.split('\n'))
  patterns.forEach((pattern, at) => {
    const rules = new AttributeRules().with('', `${pattern} ident`)
    for (const path of paths) {
      const ours = rules.of(path, path.split('/').at(-1), false).has('ident')
      expect(ours, `${pattern} on ${path}`).toBe(matched.has(`${path}: p${at}: set`))
    }
  })
})

test('a pattern of many stars is settled without backtracking', () => {
  expect(compileGlob(`${'*a'.repeat(200)}*b*`)('a'.repeat(1000))).toBe(false)
})
