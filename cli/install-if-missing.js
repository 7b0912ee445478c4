// Lets `npm start` and `npm test` work in a fresh clone. It must run on any Node, with no packages.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'

const root = new URL('..', import.meta.url)
const { dependencies, devDependencies } = JSON.parse(readFileSync(new URL('package.json', root)))
const isMissing = (name) => !existsSync(new URL(`node_modules/${name}/package.json`, root))

if (Object.keys({ ...dependencies, ...devDependencies }).some(isMissing)) {
  console.error('Installing dependencies...')
  // A current Node is among the optional ones, so warnings about this machine's own do not apply.
  const command = 'npm ci --include=dev --include=optional --no-audit --no-fund --loglevel=error'
  process.exit(spawnSync(command, { cwd: root, shell: true, stdio: 'inherit' }).status ?? 1)
}
