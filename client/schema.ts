export type Routes = {}
