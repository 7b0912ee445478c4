// Servers and repositories, as people paste them.
import { unescape as unescapeUrl } from 'node:querystring'
import { foldName, nameProblem } from '../../storage/format/names.ts'
import { usageError } from '../failure.ts'
import { unwrap } from '../text-input.ts'

export interface ServerAddress {
  origin: string
  /** The token, if the URL had one. */
  token?: string
}

export interface RepositoryAddress {
  name: string
  /** What follows `+` in `owner/repo+namespace`. */
  namespace?: string
  /** Set if a URL was given. */
  server?: ServerAddress
}

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/
const SCHEME = /^[a-z][a-z\d+.-]*:\/\//i

export const isLoopback = (origin: string): boolean => LOOPBACK.test(new URL(origin).hostname)

export const withoutSecrets = (text: string): string => text.replace(/(^|\/\/)[^/\s]*@/g, '$1')

function parseUrl(text: string): URL {
  const url = URL.parse(SCHEME.test(text) ? text : `https://${text}`)
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw usageError(`'${withoutSecrets(text)}' is not an HTTP or HTTPS URL`)
  }
  return SCHEME.test(text) || !isLoopback(url.origin) ? url : new URL(`http://${text}`)
}

function serverOf({ origin, username, password }: URL): ServerAddress {
  const secret = password || (username.startsWith('plt_') ? username : '')
  return secret ? { origin, token: unescapeUrl(secret) } : { origin }
}

/** Any URL on the server will do. Without a scheme it is HTTPS, or HTTP on loopback. */
export const parseServer = (pasted: string): ServerAddress => serverOf(parseUrl(unwrap(pasted)))

/** `owner/repo`, a clone URL, or the URL of any of the repository's pages. */
export function parseRepository(pasted: string): RepositoryAddress {
  const text = unwrap(pasted).replace(/^git clone\s+/, '')
  // An owner may hold dots too, so a host is only told from it by what follows.
  const isUrl = SCHEME.test(text) || /^(localhost|[^/]*[.:][^/]*)\/[^/]+\/[^/]/.test(text)
  const url = isUrl ? parseUrl(text) : undefined
  const path = url
    ? url.pathname
        .replace(/^\/api\/repos\//, '/')
        .split('/', 3)
        .join('/')
    : withoutSecrets(text)
  const whole = foldName(path.replace(/^\/+|\/+$/g, '')).replace(/\.(git|bundle)$/, '')
  const [, name = whole, namespace] = /^(.*)\+(\w[\w.-]*)$/.exec(whole) ?? []
  const problem = nameProblem(name)
  if (problem) throw usageError(problem)
  return { name, namespace, server: url && serverOf(url) }
}
