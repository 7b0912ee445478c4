// From a URL's owner and repository to what the caller may see of it, or to the right refusal.
import { findRepository } from '../../storage/directory/lookup.ts'
import { foldName, nameProblem, segmentProblem } from '../../storage/directory/names.ts'
import type { Access } from '../../storage/directory/token.ts'
import { encodeText } from '../../storage/format/bytes.ts'
import { quote } from '../../storage/format/invalid-data.ts'
import type { Repository } from '../../storage/repository.ts'
import { HttpError } from '../http-error.ts'
import type { AppContext, Services } from '../services.ts'
import { type Caller, identify, isGranted, secretOf, unauthorized } from './caller.ts'
import { RepositoryView } from './repository-view.ts'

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
  const flaw = namespace !== undefined && segmentProblem(namespace)
  if (flaw || /\.\.|\.$|\.lock$/.test(namespace ?? '')) {
    const reason = flaw || 'it is not allowed in a ref name'
    throw new HttpError(400, `${quote(encodeText(namespace))} is not a valid namespace: ${reason}`)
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
  const at = url.pathname.startsWith('/api/repos/') ? '/api/repos/'.length : 1
  url.pathname = url.pathname.slice(0, at) + to + url.pathname.slice(at + name.length)
  const headers = { location: url.pathname + url.search, 'cache-control': 'no-store' }
  return new HttpError(308, `${name} has been renamed to ${to}`, headers)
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
    await identified
    await services.limit('lookup')
  }
  const [caller, repository] = await Promise.all([
    identified,
    findRepository(services.storage, address.name, { guard, latest: access !== 'read' }),
  ])
  if (repository) {
    authorize(caller, repository, access, address.name)
    if (repository.name !== address.name) throw moved(c.req.raw, address, repository.name)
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
