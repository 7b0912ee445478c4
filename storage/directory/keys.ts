// What the directory publishes in KV.

export const nameKey = (name: string): string => `name:${name}`
export const tokenKey = (hash: string): string => `token:${hash}`
