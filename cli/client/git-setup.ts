// The user's global git configuration. Git's own `store` helper hands over the token, so git
// keeps working, at full speed, whatever becomes of this package or of Node.
import { rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { attemptGit, git } from '../git.ts'
import { loginsFile } from './logins.ts'

const credentialsFile = (origin: string): string =>
  join(dirname(loginsFile()), `git-credentials-${origin.replace(/[^\w.-]+/g, '_')}`)

const helperKey = (origin: string): string => `credential.${origin}.helper`

/** Git runs a helper through the shell. */
const helperFor = (origin: string): string =>
  `store --file='${credentialsFile(origin).replaceAll("'", `'\\''`)}'`

export async function rememberInGit(origin: string, token: string): Promise<void> {
  const input = `url=${origin}\nusername=git\npassword=${token}\n`
  await git(['credential-store', `--file=${credentialsFile(origin)}`, 'store'], { input })
  // The empty value turns off helpers that are set for all hosts, which may hold an older token.
  await git(['config', '--global', '--replace-all', helperKey(origin), ''])
  await git(['config', '--global', '--add', helperKey(origin), helperFor(origin)])
}

export async function forgetInGit(origin: string): Promise<void> {
  rmSync(credentialsFile(origin), { force: true })
  const { stdout } = await attemptGit(['config', '--global', '--get', helperKey(origin)])
  if (stdout.trim() !== helperFor(origin)) return
  await git(['config', '--global', '--unset-all', helperKey(origin)])
}

/** Git has this setting only for all hosts at once. Returns its new value. */
export async function enablePackUris(origin: string): Promise<string> {
  const { stdout } = await attemptGit(['config', '--global', '--get', 'fetch.uriProtocols'])
  const protocols = [...(stdout.match(/\w+/g) ?? []), 'https', origin.split(':')[0]]
  const value = [...new Set(protocols)].join(',')
  await git(['config', '--global', '--replace-all', 'fetch.uriProtocols', value])
  return value
}
