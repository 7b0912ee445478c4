// What the directory publishes in KV.

export const nameKey = (name: string): string => `name:${name}`
export const tokenKey = (hash: string): string => `token:${hash}`

export interface NameValue {
  id: string
  /** Its consistency is `strong`, so a reader may as well ask the coordinator first. It is only a hint. */
  strong?: true
}
