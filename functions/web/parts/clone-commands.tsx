import type { RepositoryView } from '../../access/repository-view.ts'
import type { Html } from '../html.ts'
import { repositoryUrl } from '../links.ts'
import { Copyable } from './widgets.tsx'

export const cloneUrl = (origin: string, view: RepositoryView): string =>
  `${origin}${repositoryUrl(view)}.git`

export function CloneCommands({ origin, view }: { origin: string; view: RepositoryView }): Html {
  const protocols = origin.startsWith('https:') ? 'https' : 'http,https'
  const url = cloneUrl(origin, view)
  return (
    <section>
      <h2>Clone</h2>
      <Copyable text={`git clone ${url}`} />
      <p class="muted">Faster, with large packs as downloads:</p>
      <Copyable text={`git -c fetch.uriProtocols=${protocols} clone ${url}`} />
    </section>
  )
}

export const PushCommands = ({ url }: { url: string }): Html => (
  <>
    <Copyable text={`git remote add packlane ${url}\ngit push -u packlane HEAD`} />
    <p class="muted">
      When Git asks, give any user name, and a token with write access as the password.
    </p>
  </>
)
