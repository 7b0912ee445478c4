// What `packlane login` remembers, in a file that only its owner can read.
import { existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { z } from 'zod'
import { parseToken, readJsonFile } from '../text-input.ts'
import { parseServer } from './address.ts'

const LoginsSchema = z.object({
  format: z.literal(1),
  /** The server of commands that name none. */
  default: z.string().optional(),
  servers: z.record(z.string(), z.object({ token: z.string() })),
})

export type Logins = z.output<typeof LoginsSchema>

export const loginsFile = (): string =>
  join(process.env.XDG_CONFIG_HOME || join(homedir(), '.config'), 'packlane', 'logins.json')

export function readLogins(): Logins {
  const file = loginsFile()
  if (!existsSync(file)) return { format: 1, servers: {} }
  const logins = readJsonFile(file, LoginsSchema)
  const servers = Object.entries(logins.servers).map(([url, { token }]) => [
    parseServer(url).origin,
    { token: parseToken(token, `a token in ${file}`) },
  ])
  return {
    format: 1,
    default: logins.default && parseServer(logins.default).origin,
    servers: Object.fromEntries(servers),
  }
}

export function writeLogins(logins: Logins): void {
  const file = loginsFile()
  const draft = `${file}.${process.pid}`
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 })
  writeFileSync(draft, `${JSON.stringify(logins, null, 2)}\n`, { mode: 0o600 })
  renameSync(draft, file)
}
