import type { Issuer } from '../../../storage/directory/issuer.ts'

export const signInPath = ({ id }: Issuer): string => `/login/with/${id}`

/** Each provider's host has its own, so that one cannot be sent a code that another has issued. */
export const redirectUri = (origin: string, { issuer }: Issuer): string =>
  `${origin}/login/callback/${new URL(issuer).hostname}`
