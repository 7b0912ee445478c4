#!/usr/bin/env node
// The `packlane` command. It must start on Node 20, so it is plain JavaScript with no packages.
import { spawn } from 'node:child_process'
import { readFileSync } from 'node:fs'
import module from 'node:module'
import { constants } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

const [LEAST_MAJOR, LEAST_MINOR] = [24, 15]
const PARENT_CHECK_MS = 200
const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'))

/** Of the optional dependencies, npm installs the one that holds Node for this machine. */
function packagedNode() {
  const { optionalDependencies } = readJson(new URL('../package.json', import.meta.url))
  for (const name of Object.keys(optionalDependencies)) {
    try {
      const manifest = module.createRequire(import.meta.url).resolve(`${name}/package.json`)
      return join(dirname(manifest), readJson(manifest).bin.node)
    } catch (error) {
      if (error.code !== 'MODULE_NOT_FOUND') throw error
    }
  }
}

function giveUp(reason) {
  const needed = `Node ${LEAST_MAJOR}.${LEAST_MINOR} or later`
  console.error(`error: packlane runs on ${needed}, and ${reason}; install ${needed}`)
  process.exit(1)
}

function restartOnPackagedNode() {
  const node = packagedNode()
  if (!node) giveUp('its own copy, an optional dependency, was not installed')
  const child = spawn(node, process.argv.slice(1), { stdio: 'inherit' })
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => child.kill(signal))
  child.on('error', (error) => giveUp(`its own copy does not start (${error.message})`))
  child.on('exit', (code, signal) => process.exit(code ?? 128 + constants.signals[signal]))
}

/** Node strips types by itself, but not under node_modules, where an installed package lies. */
function loadTypeScript(url, context, nextLoad) {
  if (!url.endsWith('.ts')) return nextLoad(url, context)
  const source = module.stripTypeScriptTypes(readFileSync(fileURLToPath(url), 'utf8'))
  return { format: 'module', source, shortCircuit: true }
}

async function run() {
  module.enableCompileCache()
  if (import.meta.url.includes('/node_modules/')) {
    // Node calls the function experimental on first use, which is nothing that a user can act on.
    const { emitWarning } = process
    process.emitWarning = () => undefined
    module.stripTypeScriptTypes('')
    process.emitWarning = emitWarning
    module.registerHooks({ load: loadTypeScript })
  }
  await import('./main.ts')
}

/** npm passes a signal only to the shell that it started, and some shells die without passing it on. */
function stopWithParent() {
  const parent = process.ppid
  const check = () => process.ppid === parent || process.kill(process.pid, 'SIGTERM')
  setInterval(check, PARENT_CHECK_MS).unref()
}

const { npm_package_name, npm_lifecycle_event } = process.env
const isNpmStart = npm_package_name === 'packlane' && npm_lifecycle_event === 'start'
if (isNpmStart || npm_lifecycle_event === 'npx') stopWithParent()

const [major, minor] = process.versions.node.split('.').map(Number)
if (major > LEAST_MAJOR || (major === LEAST_MAJOR && minor >= LEAST_MINOR)) await run()
else restartOnPackagedNode()
