import { Buffer } from 'node:buffer'
import { unescape as percentDecode } from 'node:querystring'

/** `fetch` does not turn a URL's user name and password into a header, as curl does. */
export function splitLogin(address: string): { url: string; authorization?: string } {
  const url = new URL(address)
  if (!url.username && !url.password) return { url: url.href }
  const login = Buffer.from(percentDecode(`${url.username}:${url.password}`)).toString('base64')
  Object.assign(url, { username: '', password: '' })
  return { url: url.href, authorization: `Basic ${login}` }
}
