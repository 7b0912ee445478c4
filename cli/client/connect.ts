// Which server a command talks to, and with which token.
import { Command } from 'commander'
import { usageError } from '../failure.ts'
import { parseToken } from '../text-input.ts'
import { parseRepository, parseServer, type ServerAddress } from './address.ts'
import { ApiClient } from './api-client.ts'
import { readLogins } from './logins.ts'

export interface ClientOptions {
  server?: string
  json?: boolean
}

/** A command with the options of `ClientOptions`. */
export const clientCommand = (name: string): Command =>
  new Command(name)
    .option('--server <url>', 'the server (default: $PACKLANE_URL, or the last login)')
    .option('--json', 'print JSON for scripts')

const serverFrom = (text?: string): ServerAddress | undefined =>
  text?.trim() ? parseServer(text) : undefined

const homeServer = (): ServerAddress | undefined =>
  serverFrom(process.env.PACKLANE_URL) ?? serverFrom(readLogins().default)

/** `pasted` is the server of a repository's URL, which outranks the options. */
export function connect(options: ClientOptions, pasted?: ServerAddress): ApiClient {
  const chosen = serverFrom(options.server)
  if (pasted && chosen && pasted.origin !== chosen.origin) {
    throw usageError(`the URL is on ${pasted.origin}, but --server is ${chosen.origin}`)
  }
  const server = pasted ?? chosen ?? homeServer()
  if (!server) throw usageError('no server: run `packlane login <url>`, or set PACKLANE_URL')
  const token = server.token ?? chosen?.token ?? tokenFor(server.origin, chosen)
  return new ApiClient(server.origin, token && parseToken(token, 'the token'))
}

function tokenFor(origin: string, chosen?: ServerAddress): string | undefined {
  const { PACKLANE_TOKEN, PACKLANE_URL } = process.env
  // The variable is for one server. A URL of some other host, pasted by mistake, must not get it.
  const owner = serverFrom(PACKLANE_URL) ?? chosen ?? homeServer()
  if (owner?.origin === origin) {
    if (PACKLANE_TOKEN?.trim()) return parseToken(PACKLANE_TOKEN, 'PACKLANE_TOKEN')
    if (owner.token) return owner.token
  }
  return readLogins().servers[origin]?.token
}

export interface RepositoryClient {
  api: ApiClient
  name: string
  /** The repository's path in the API. */
  path: string
}

/** For a command whose argument is a repository's name or URL. */
export function connectTo(repository: string, options: ClientOptions): RepositoryClient {
  const { name, server } = parseRepository(repository)
  return { api: connect(options, server), name, path: `/repos/${name}` }
}
