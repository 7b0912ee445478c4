import { identify } from '../../access/caller.ts'
import { HttpError } from '../../http-error.ts'
import type { AppContext } from '../../services.ts'
import { Field, fieldsOf, PostForm } from '../forms.tsx'
import { localPath } from '../links.ts'
import { page } from '../parts/layout.tsx'
import { Notice } from '../parts/widgets.tsx'
import { sentence } from '../parts/wording.tsx'
import { endSession, startSession } from '../session.ts'

export const signInPage = (c: AppContext, next?: string, problem?: HttpError): Promise<Response> =>
  page(
    c,
    { title: 'Sign in', status: problem?.status },
    <PostForm c={c} action="/login" class="card">
      <h1>Sign in</h1>
      {problem && <Notice kind="problem">{sentence(problem.message)}</Notice>}
      <input type="hidden" name="next" value={localPath(next)} />
      <Field label="Token" hint="The one you give Git as a password, or the deployment's admin secret.">
        <input type="password" name="token" autocomplete="current-password" required autofocus />
      </Field>
      <button type="submit" class="primary">
        Sign in
      </button>
    </PostForm>,
  )

export async function signIn(c: AppContext): Promise<Response> {
  const { token = '', next } = await fieldsOf(c)
  const secret = token.trim()
  try {
    if (!secret) throw new HttpError(400, 'a token is needed')
    startSession(c, secret, await identify(c.env, secret))
  } catch (error) {
    if (error instanceof HttpError) return signInPage(c, next, error)
    throw error
  }
  return c.redirect(localPath(next), 303)
}

export function signOut(c: AppContext): Response {
  endSession(c)
  return c.redirect('/', 303)
}
