import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process'
import { once } from 'node:events'
import { buffer } from 'node:stream/consumers'
import { Failure } from './failure.ts'

export interface GitOptions {
  cwd?: string
  config?: Record<string, string>
  env?: Record<string, string>
  input?: string | Uint8Array
  /** `latin1` keeps ref names that are not UTF-8 intact. */
  encoding?: BufferEncoding
}

/** A hook that runs us has these set, and they would point git at the hook's repository. */
const REPOSITORY_VARIABLE =
  /^GIT_(DIR|WORK_TREE|COMMON_DIR|INDEX_FILE|OBJECT_DIRECTORY|ALTERNATE_OBJECT_DIRECTORIES|NAMESPACE|QUARANTINE_PATH)$/

/** Settings go through the environment, since other users can read a process's arguments. */
function environment({ config = {}, env }: GitOptions): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !REPOSITORY_VARIABLE.test(name))
  const variables = Object.fromEntries(inherited)
  let count = Number(variables.GIT_CONFIG_COUNT ?? 0)
  for (const [key, value] of Object.entries(config)) {
    variables[`GIT_CONFIG_KEY_${count}`] = key
    variables[`GIT_CONFIG_VALUE_${count++}`] = value
  }
  return { ...variables, GIT_CONFIG_COUNT: `${count}`, GIT_TERMINAL_PROMPT: '0', ...env }
}

export interface GitResult {
  status: number | null
  stdout: string
  stderr: string
}

export function spawnGit(args: string[], options: GitOptions = {}): ChildProcessWithoutNullStreams {
  const child = spawn('git', args, { cwd: options.cwd, env: environment(options) })
  // If git ends before it has read its input, its own message says why.
  child.stdin.on('error', () => child.stdin.destroy())
  return child
}

export async function attemptGit(args: string[], options: GitOptions = {}): Promise<GitResult> {
  const child = spawnGit(args, options)
  await once(child, 'spawn').catch((error) => {
    throw new Failure(`cannot run git (${error.code}); install it, and put it on the PATH`)
  })
  child.stdin.end(options.input)
  const [[status], stdout, stderr] = await Promise.all([
    once(child, 'close'),
    buffer(child.stdout),
    buffer(child.stderr),
  ])
  return { status, stdout: stdout.toString(options.encoding), stderr: stderr.toString() }
}

/** Runs stock git, which must succeed. Returns its output without the last line end. */
export async function git(args: string[], options: GitOptions = {}): Promise<string> {
  const { status, stdout, stderr } = await attemptGit(args, options)
  if (status !== 0) throw new Failure(`git ${args[0]} failed:\n${(stderr || stdout).trim()}`)
  return stdout.replace(/\n$/, '')
}
