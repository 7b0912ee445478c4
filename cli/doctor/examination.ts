import type { ApiClient } from '../client/api-client.ts'

/** What the checks share. Each may rely on what those before it have filled in. */
export interface Examination {
  api: ApiClient
  folder: string
  repository: string
  visibility: 'private' | 'public'
  commit?: string
  uri?: string
}
