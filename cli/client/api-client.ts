import { Connection, type Query } from '../../client/connection.ts'
import { ApiError } from '../../client/errors.ts'

export const hasStatus = (error: unknown, status: number): boolean =>
  error instanceof ApiError && error.status === status

/** The client's connection, for a person at a terminal, who would rather hear of a failure than wait. */
export class ApiClient extends Connection {
  readonly token?: string

  constructor(url: string, token?: string) {
    super({ url, token, retries: 0 })
    this.token = token
  }

  override async fetch(path: string, init?: RequestInit): Promise<Response> {
    try {
      return await super.fetch(path, init)
    } catch (error) {
      if (!hasStatus(error, 401)) throw error
      throw new ApiError(401, `${(error as Error).message}; run \`packlane login ${this.origin}\``)
    }
  }

  /** `path` is below `/api`. */
  call<Result = void>(method: string, path: string, body?: unknown): Promise<Result> {
    return this.json(method, path, { body })
  }

  /** A paged list: all of it, or its first `most` items. */
  async list<Item>(path: string, query: Query = {}, most = Infinity): Promise<Item[]> {
    const items: Item[] = []
    for await (const item of this.items<Item>(path, { query })) if (items.push(item) >= most) break
    return items.slice(0, most)
  }

  cloneUrl(name: string): string {
    return `${this.origin}/${name}.git`
  }
}
