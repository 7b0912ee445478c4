// From a URL's owner and repository to what the caller may see of it, or to the right refusal.

import type { Access } from '../../storage/directory/token.ts'
import { encodeText } from '../../storage/format/bytes.ts'
import { quote } from '../../storage/format/invalid-data.ts'
import { foldName, nameProblem, namespaceProblem, scopeCovers } from '../../storage/format/names.ts'
import { findRepository } from '../../storage/repository/lookup.ts'
import type { Repository } from '../../storage/repository/repository.ts'
import { MINUTE } from '../../storage/runtime/time.ts'
import { HttpError } from '../http/http-error.ts'
import type { AppContext, Services } from '../services/services.ts'
import { type Caller, identify, isGranted, secretOf, unauthorized } from './caller.ts'
import { RepositoryView } from './repository-view.ts'

/** KV may show an old value for a minute, or a little more. */
const KV_SETTLES_IN = 2 * MINUTE

export interface Address {
  /** `owner/repo`, in lower case. */
  name: string
  /** Empty outside a namespace. */
  namespace: string
}

/** `repo` is a path segment: `app`, `App.git` or `app+sandbox.git`. */
export function parseAddress(owner: string, repo: string): Address {
  const [, bare, namespace] = /^([^+]*?)(?:\+(.*?))?(?:\.git)?$/s.exec(foldName(repo)) as string[]
  const name = `${foldName(owner)}/${bare}`
  const problem = nameProblem(name)
  if (problem) throw new HttpError(400, problem)
  const flaw = namespace !== undefined && namespaceProblem(namespace)
  if (flaw) {
    throw new HttpError(400, `${quote(encodeText(namespace))} is not a valid namespace: ${flaw}`)
  }
  return { name, namespace: namespace ?? '' }
}

export const formatAddress = ({ name, namespace }: Address): string =>
  namespace ? `${name}+${namespace}` : name

/** The same answer whether the repository is missing or out of the caller's reach. */
export const notFound = (caller: Caller, name: string): HttpError =>
  caller.id
    ? new HttpError(404, `repository ${name} does not exist, or this token has no access to it`)
    : unauthorized('a token is needed: give it as the password, with any user name')

/** Throws unless the caller has `access`. Anyone may read a public repository. */
export function authorize(
  caller: Caller,
  repository: Repository,
  access: Access,
  asked = repository.name,
): void {
  const { name } = repository
  if (isGranted(caller, access, name)) return
  const mayRead = repository.settings.visibility === 'public' || isGranted(caller, 'read', name)
  if (mayRead && access === 'read') return
  if (!mayRead || !caller.id) throw notFound(caller, asked)
  throw new HttpError(403, `this token has no ${access} access to ${name}`)
}

export function checkConfinement(caller: Caller, { name, namespace }: Address): void {
  if (!caller.namespace || caller.namespace === namespace || !isGranted(caller, 'read', name))
    return
  const own = formatAddress({ name, namespace: caller.namespace })
  throw new HttpError(403, `this token is confined to a namespace: use ${own}`)
}

/** 308 keeps the method and body. Git follows it for the first request, and then uses the new URL. */
function moved(request: Request, { name }: Address, to: string): HttpError {
  const url = new URL(request.url)
  const segments = url.pathname.split('/')
  const at = url.pathname.startsWith('/api/repos/') ? 3 : 1
  const suffix = decodeURIComponent(segments[at + 1]).slice(name.split('/')[1].length)
  url.pathname = segments.toSpliced(at, 2, to + suffix).join('/')
  const headers = { location: url.pathname + url.search, 'cache-control': 'no-store' }
  return new HttpError(308, `${name} has been renamed to ${to}`, headers)
}

/** A rename or a restore changes the tokens that list either name, and KV may still have one as it was. */
async function afterRename(services: Services, caller: Caller, repository: Repository) {
  const isRecent = Date.now() - (repository.state.renamedAt ?? 0) < KV_SETTLES_IN
  const byWildcard = caller.repos.some(
    (scope) => scope !== repository.name && scopeCovers(scope, repository.name),
  )
  if (!isRecent || !caller.id || byWildcard) return caller
  return (await services.storage.directory().getToken(caller.id)) ?? { ...caller, repos: [] }
}

export interface Visit {
  caller: Caller
  address: Address
  /** Undefined if there is no such repository, which the caller has not been told. */
  repository: Repository | undefined
}

/**
 * Looks up the caller and the repository of a route with `:owner/:repo` side by side, and checks
 * access if it exists. Whoever means to write sees the latest state.
 */
export async function visit(
  c: AppContext,
  access: Access,
  secret = secretOf(c.req.raw),
  address = parseAddress(c.req.param('owner') ?? '', c.req.param('repo') ?? ''),
): Promise<Visit> {
  const services: Services = c.env
  services.log.fields.repository = formatAddress(address)
  const identified = identify(services, secret)
  const guard = async (): Promise<void> => {
    const caller = await identified
    await services.limit('lookup').catch((refusal) => {
      // Only missing repositories are counted, so a 429 would tell them from private ones.
      throw isGranted(caller, 'read', address.name) ? refusal : notFound(caller, address.name)
    })
  }
  const [known, repository] = await Promise.all([
    identified,
    findRepository(services.storage, address.name, { guard, latest: access !== 'read' }),
  ])
  const caller = repository ? await afterRename(services, known, repository) : known
  if (repository) {
    authorize(caller, repository, access, address.name)
    if (repository.name !== address.name) throw moved(c.req.raw, address, repository.name)
    services.client.repository = repository.id
  }
  return { caller, address, repository }
}

/** An existing repository, as the caller sees it. */
export async function openView(
  c: AppContext,
  access: Access = 'read',
  secret?: string,
  at?: Address,
): Promise<RepositoryView> {
  const { caller, address, repository } = await visit(c, access, secret, at)
  if (!repository) throw notFound(caller, address.name)
  checkConfinement(caller, address)
  return new RepositoryView(repository, caller, address.namespace)
}
