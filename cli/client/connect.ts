// Which server a command talks to, and with which token.
import { Command } from 'commander'
import type { Repository } from '../../client/schema.ts'
import { Failure, usageError } from '../failure.ts'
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
    throw usageError(`the command names two servers: ${pasted.origin} and ${chosen.origin}`)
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
  const { name, namespace } = parseRepository(repository)
  if (namespace) throw usageError(`this command acts on all of ${name}; leave out +${namespace}`)
  return connectToNamespace(repository, options)
}

/** For a command that also takes `owner/repo+namespace`. */
export function connectToNamespace(repository: string, options: ClientOptions): RepositoryClient {
  const { name, namespace, server } = parseRepository(repository)
  const path = `/repos/${name}${namespace ? `+${namespace}` : ''}`
  return { api: connect(options, server), name, path }
}

/** A second name in a command. If it is a URL, it must be on the first one's server. */
export const nameOn = (api: ApiClient, repository: string): string =>
  connectTo(repository, { server: api.origin }).name

/** For commands that destroy something, which must not follow an old name's redirect. */
export async function currentRepository({
  api,
  name,
  path,
}: RepositoryClient): Promise<Repository> {
  const found = await api.call<Repository>('GET', path)
  if (found.name !== name) throw new Failure(`${name} is now ${found.name}; use that name`)
  return found
}
