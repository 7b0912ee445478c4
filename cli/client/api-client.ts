import { EXIT, Failure } from '../failure.ts'

const EXIT_BY_STATUS: Record<number, number> = {
  401: EXIT.denied,
  403: EXIT.denied,
  404: EXIT.notFound,
}

/** The server's refusal, in its own words. */
export class ApiError extends Failure {
  readonly status: number

  constructor(status: number, message: string) {
    super(message, EXIT_BY_STATUS[status])
    this.status = status
  }
}

export const hasStatus = (error: unknown, status: number): boolean =>
  error instanceof ApiError && error.status === status

type Query = Record<string, string | number | boolean | undefined>

export function withQuery(path: string, query: Query): string {
  const search = new URLSearchParams()
  for (const [key, value] of Object.entries(query)) {
    if (value !== undefined) search.set(key, `${value}`)
  }
  return search.size > 0 ? `${path}?${search}` : path
}

/** `fetch` says only "fetch failed", and keeps the reason in the error's cause. */
export function unreachable(url: string, error: unknown): Failure {
  const cause = ((error as Error).cause ?? error) as NodeJS.ErrnoException
  const reason = cause.message || cause.code
  return new Failure(`cannot reach ${new URL(url).origin}: ${reason}`, EXIT.unreachable)
}

async function refusalOf(response: Response): Promise<string> {
  const type = response.headers.get('content-type') ?? ''
  const text = (await response.text()).trim()
  if (type.includes('json')) {
    const body = parseJson(text) as { error?: { message?: string }; message?: string } | undefined
    const message = body?.error?.message ?? body?.message
    if (message) return message
  }
  if (type.startsWith('text/plain') && text) return text.slice(0, 500)
  const location = response.headers.get('location')
  const { origin } = new URL(response.url)
  return `${origin} answered ${response.status} ${location ? `with a redirect to ${location}` : response.statusText}`
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** Calls one Packlane server. Every refusal is thrown as an `ApiError`. */
export class ApiClient {
  readonly origin: string
  readonly token?: string

  constructor(origin: string, token?: string) {
    this.origin = origin
    this.token = token
  }

  /** Any path on the server, such as a download. */
  async fetch(path: string, init: RequestInit = {}): Promise<Response> {
    const headers = new Headers(init.headers)
    if (this.token) headers.set('authorization', `Bearer ${this.token}`)
    const response = await fetch(this.origin + path, { ...init, headers }).catch((error) => {
      throw unreachable(this.origin, error)
    })
    if (response.ok) return response
    const advice = response.status === 401 ? `; run \`packlane login ${this.origin}\`` : ''
    throw new ApiError(response.status, (await refusalOf(response)) + advice)
  }

  /** JSON in and out. `path` is below `/api`. */
  async call<Result = void>(method: string, path: string, body?: unknown): Promise<Result> {
    const headers = body === undefined ? undefined : { 'content-type': 'application/json' }
    const response = await this.fetch(`/api${path}`, {
      method,
      headers,
      body: JSON.stringify(body),
    })
    const text = await response.text().catch((error) => {
      throw unreachable(this.origin, error)
    })
    const result = parseJson(text)
    if (text !== '' && result === undefined) {
      throw new Failure(`${this.origin} did not answer in JSON; is it a Packlane server?`)
    }
    return result as Result
  }

  /** A paged list: all of it, or its first `most` items. */
  async list<Item>(path: string, query: Query = {}, most = Infinity): Promise<Item[]> {
    const items: Item[] = []
    let cursor: string | undefined
    do {
      const page = await this.call<{ items: Item[]; nextCursor: string | null }>(
        'GET',
        withQuery(path, { ...query, cursor }),
      )
      items.push(...page.items)
      cursor = page.nextCursor ?? undefined
    } while (cursor !== undefined && items.length < most)
    return items.slice(0, most)
  }

  cloneUrl(name: string): string {
    return `${this.origin}/${name}.git`
  }
}
