// Makes, or goes on making, a repository for `npm run scale -- --repository`.
import { execFileSync } from 'node:child_process'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { growKernel } from '../harness/kernel-history.ts'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { objects: { type: 'string', default: '550000' } },
})
if (positionals.length !== 1 || !/^[1-9]\d*$/.test(values.objects)) {
  console.error('npm run kernel -- <folder> [--objects <at least this many>]')
  process.exit(2)
}

const folder = resolve(process.env.INIT_CWD ?? '.', positionals[0])
await growKernel(folder, {
  objects: Number(values.objects),
  onRelease: (name, objects) => console.log(`${name}: ${objects} objects`),
})
// fast-import's deltas are not those of a real repository, and it was told to compress nothing.
execFileSync('git', ['-C', folder, 'repack', '-adF'], {
  stdio: 'inherit',
  env: { ...process.env, MALLOC_TOP_PAD_: `${2 ** 24}` },
})
